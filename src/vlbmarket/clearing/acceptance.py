"""Accept orders, once prices and storage schedules are known.

The price decides every order that is not exactly at it. The marginal ones make up the balance: as much as
possible is traded, and they share it pro rata.
"""

import numpy as np

from vlbmarket.clearing.network import share_across_links
from vlbmarket.market import Floats, Market
from vlbmarket.tolerances import DUST, PRICE_TIE


def accept(market: Market, price: Floats, storage_load_mw: Floats) -> tuple[Floats, Floats]:
    """The accepted MW of every order, and the flows. The arguments are by period and zone."""
    zones = len(market.zones)
    accepted = np.empty(len(market.orders))
    flow = np.zeros((len(price), len(market.links)))
    for block in market.blocks():
        orders, nodes = block.orders, block.nodes.stop - block.nodes.start
        periods = slice(block.nodes.start // zones, block.nodes.stop // zones)
        above = orders.price - price[periods].ravel()[block.node]
        is_marginal = np.abs(above) <= PRICE_TIE
        firm = orders.quantity_mw * (((above > 0) == orders.is_bid) & ~is_marginal)
        needed_mw = storage_load_mw[periods].ravel() + block.totals(np.where(orders.is_bid, firm, -firm))

        rows = np.flatnonzero(is_marginal)
        step = orders.is_bid[rows] * nodes + block.node[rows]  # the offers of each node, then the bids
        marginal_mw = np.bincount(step, orders.quantity_mw[rows], minlength=2 * nodes).astype(float)
        if market.links:
            taken_mw, flow[periods] = share_across_links(market, price[periods], needed_mw, marginal_mw)
        else:
            bought = np.clip(marginal_mw[:nodes] - needed_mw, 0.0, marginal_mw[nodes:])
            taken_mw = np.concatenate([needed_mw + bought, bought])
        share = (taken_mw >= DUST).astype(float)
        np.divide(taken_mw, marginal_mw, out=share, where=(share > 0) & (taken_mw < marginal_mw - DUST))
        firm[rows] = orders.quantity_mw[rows] * share[step]
        accepted[block.rows] = firm
    return accepted, flow
