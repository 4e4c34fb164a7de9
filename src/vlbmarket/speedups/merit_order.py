"""Reduce a market to the few orders that storage and links can affect.

Read a node's orders by rising price as one curve of net supply: accepting an offer and dropping a bid both
free power. Without storage and links the node clears where that curve crosses zero. They can move this point
by their power at most, so every order outside that window is decided beforehand, and orders at one price act
as one.
"""

from collections.abc import Sequence

import numpy as np

from vlbmarket.arrays import Floats, Ints
from vlbmarket.clearing.horizon import NO_LIMIT, Horizon, Steps
from vlbmarket.market import Block, Market, Storage, inflows_mw
from vlbmarket.speedups.price_bounds import MOST_ZONES, price_bounds
from vlbmarket.tolerances import WINDOW_OF_STORAGE, WINDOW_OF_SUM, WINDOW_OF_VOLUME


def merit_order(market: Market, storages: Sequence[Storage], reduced: bool = True) -> Horizon:
    """The whole market, as all methods that clear it with these storages see it."""
    power_mw = np.zeros((2, len(market.zones)))
    for storage in storages:
        power_mw[:, storage.zone] += storage.discharge_mw, storage.charge_mw
    margin_mw = WINDOW_OF_STORAGE * max((storage.energy_mwh for storage in storages), default=0.0)
    inflow_mw = inflows_mw(storages, len(market.calendar.hours))
    return Horizon.join(
        [_of_block(market, block, power_mw + margin_mw, inflow_mw, reduced) for block in market.blocks()]
    )


def _of_block(market: Market, block: Block, power_mw: Floats, inflow_mw: Floats, reduced: bool) -> Horizon:
    orders, zones = block.orders, power_mw.shape[1]
    nodes, periods = (
        block.nodes.stop - block.nodes.start,
        slice(block.nodes.start // zones, block.nodes.stop // zones),
    )
    rows = np.flatnonzero(orders.quantity_mw > 0)
    node, is_bid = block.node[rows], orders.is_bid[rows]
    quantity, price = orders.quantity_mw[rows], orders.price[rows]
    edges: Ints = np.searchsorted(node, np.arange(nodes + 1))
    start, end = edges[:-1], edges[1:]
    bid_quantity = quantity * is_bid
    offer_quantity = quantity - bid_quantity
    offered_mw, bid_mw = (
        _sums(side, start, end).reshape(-1, zones) for side in (offer_quantity, bid_quantity)
    )
    most_mw = np.minimum(offered_mw.sum(axis=1) + power_mw[0].sum(), bid_mw.sum(axis=1) + power_mw[1].sum())
    link_mw = market.link_limits_mw[:, periods]

    first, stop = start, end
    if reduced:
        reach_mw = power_mw + WINDOW_OF_VOLUME * most_mw.max()
        first, stop = _window(edges, quantity, price, bid_mw, market.incidence, link_mw, reach_mw)
    firm_mw = _sums(offer_quantity, start, first), _sums(bid_quantity, stop, end)
    window = _rows(first, stop)
    sides = [window[~is_bid[window]], window[is_bid[window]]]
    offers, bids = (_steps(node[side], quantity[side], price[side], nodes, merge=reduced) for side in sides)
    tradable_mw = [
        (firm + np.bincount(steps.node, steps.quantity_mw, nodes)).reshape(-1, zones).sum(axis=1)
        for firm, steps in zip(firm_mw, (offers, bids), strict=True)
    ]

    has_orders = end > start
    lowest_price, highest_price = np.full(nodes, np.inf), np.full(nodes, -np.inf)
    lowest_price[has_orders] = price[start[has_orders]]
    highest_price[has_orders] = price[end[has_orders] - 1]
    # At a vertex, a huge limit on a link that can never be full would send that much power round a loop.
    link_mw = np.where(link_mw > 2 * most_mw[:, None], NO_LIMIT, link_mw)
    return Horizon(
        offers,
        bids,
        hours=market.calendar.hours[periods],
        volume_mw=np.minimum(*tradable_mw),
        lowest_price=lowest_price.reshape(-1, zones).min(axis=1),
        highest_price=highest_price.reshape(-1, zones).max(axis=1),
        fixed_supply_mw=(firm_mw[0] - firm_mw[1]).reshape(-1, zones),
        offered_mw=offered_mw,
        bid_mw=bid_mw,
        inflow_mw=inflow_mw[periods],
        forth_mw=link_mw[0],
        back_mw=link_mw[1],
    )


def _window(
    edges: Ints,
    quantity_mw: Floats,
    price: Floats,
    bid_mw: Floats,
    incidence: Floats,
    link_mw: Floats,
    power_mw: Floats,
) -> tuple[Ints, Ints]:
    """The first and stop row of each node's undecided orders. `power_mw` is discharge and charge, by zone."""
    nodes, zones = bid_mw.size, power_mw.shape[1]
    curve = np.concatenate([[0.0], quantity_mw.cumsum()])
    crossing = curve[edges[:-1]].reshape(-1, zones) + bid_mw
    margin = WINDOW_OF_SUM * curve[-1]
    down, up = crossing - power_mw[0] - margin, crossing + power_mw[1] + margin
    link_mw = np.minimum(link_mw, NO_LIMIT)
    imports_mw = link_mw[0] @ (incidence < 0) + link_mw[1] @ (incidence > 0)
    exports_mw = link_mw[0] @ (incidence > 0) + link_mw[1] @ (incidence < 0)
    first = np.clip(np.searchsorted(curve, (down - imports_mw).ravel()) - 1, edges[:-1], edges[1:])
    stop = np.clip(np.searchsorted(curve, (up + exports_mw).ravel()), edges[:-1], edges[1:])
    if not len(incidence) or zones > MOST_ZONES:
        return first, stop

    rows, node = _rows(first, stop), np.arange(nodes).repeat(stop - first)
    start = curve[first].reshape(-1, zones)
    room_mw = down - start, up - start
    lowest, highest = price_bounds(incidence, link_mw, node, quantity_mw[rows], price[rows], room_mw)
    below, above = price[rows] < lowest[node], price[rows] > highest[node]
    return first + np.bincount(node[below], minlength=nodes), stop - np.bincount(node[above], minlength=nodes)


def _rows(first: Ints, stop: Ints) -> Ints:
    counts = stop - first
    return np.asarray(np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts))


def _sums(values: Floats, first: Ints, stop: Ints) -> Floats:
    """The sums of `values[first[i]:stop[i]]`, free of the cancellation that a running sum would bring."""
    sums = np.add.reduceat(np.append(values, 0.0), np.column_stack([first, stop]).ravel())[::2]
    return np.where(stop > first, sums, 0.0)


def _steps(node: Ints, quantity_mw: Floats, price: Floats, nodes: int, merge: bool) -> Steps:
    if merge and len(node):
        starts = np.flatnonzero(np.concatenate([[True], (node[1:] != node[:-1]) | (price[1:] != price[:-1])]))
        node, quantity_mw, price = node[starts], np.add.reduceat(quantity_mw, starts), price[starts]
    return Steps(np.searchsorted(node, np.arange(nodes + 1)), quantity_mw, price)
