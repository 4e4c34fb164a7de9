"""Accept orders, once prices and storage schedules are known.

The price decides every order that is not exactly at it. The marginal ones make up the balance: as much as
possible is traded, and they share it pro rata.
"""

import numpy as np

from vlbmarket.market import Floats, Market
from vlbmarket.pricing.network import share_across_links
from vlbmarket.tolerances import Units


def accept(market: Market, price: Floats, storage_load_mw: Floats, units: Units) -> tuple[Floats, Floats]:
    """The accepted MW of every order, and the flows. The arguments are by period and zone."""
    accepted_mw, marginal_rows = np.empty(len(market.orders)), []
    needed_mw: Floats = storage_load_mw.flatten()
    for block in market.blocks():
        orders = block.orders
        above = orders.price - price.ravel()[block.nodes][block.node]
        is_marginal = np.abs(above) <= units.tie
        firm = accepted_mw[block.rows] = orders.quantity_mw * (((above > 0) == orders.is_bid) & ~is_marginal)
        needed_mw[block.nodes] += block.totals(np.where(orders.is_bid, firm, -firm))
        marginal_rows.append(block.rows.start + np.flatnonzero(is_marginal))

    rows = np.concatenate(marginal_rows)
    marginal, needed_mw = market.orders[rows], needed_mw.reshape(price.shape)
    step = marginal.is_bid * market.nodes + marginal.node
    # By side (offers, then bids), period and zone:
    marginal_mw = (
        np.bincount(step, marginal.quantity_mw, 2 * market.nodes).astype(float).reshape(2, *price.shape)
    )
    if market.links:
        taken_mw, flow_mw = share_across_links(market, price, needed_mw, marginal_mw, units)
    else:
        bought_mw = np.clip(marginal_mw[0] - needed_mw, 0.0, marginal_mw[1])
        taken_mw, flow_mw = np.array([needed_mw + bought_mw, bought_mw]), np.zeros((len(price), 0))
    share = (taken_mw >= units.dust).astype(float)
    np.divide(taken_mw, marginal_mw, out=share, where=(share > 0) & (taken_mw < marginal_mw - units.dust))
    accepted_mw[rows] = marginal.quantity_mw * share.ravel()[step]
    return accepted_mw, flow_mw
