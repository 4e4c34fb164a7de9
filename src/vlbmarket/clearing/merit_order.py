"""Reduce a market to the few orders that storage and links can affect.

Read a node's orders by rising price as one curve of net supply: accepting an offer and dropping a bid both
free power. Without storage and links the node clears where that curve crosses zero. They can move this point
by their power at most, so every order outside that window is decided beforehand, and orders at one price act
as one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlbmarket.clearing.price_bounds import MOST_ZONES, price_bounds
from vlbmarket.market import Block, Floats, Ints, Link, Market, Storage
from vlbmarket.tolerances import WINDOW_MW, WINDOW_SHARE


@dataclass(frozen=True, eq=False)
class Steps:
    """The undecided offers, or bids, of a run of nodes. Node `n` has those from `edges[n]` to `edges[n + 1]`."""

    edges: Ints
    quantity_mw: Floats
    price: Floats

    @property
    def counts(self) -> Ints:
        return self.edges[1:] - self.edges[:-1]

    def part(self, nodes: slice) -> "Steps":
        edges = self.edges[nodes.start : nodes.stop + 1]
        rows = slice(edges[0], edges[-1])
        return Steps(edges - edges[0], self.quantity_mw[rows], self.price[rows])

    def in_slots(self, slots: int | Ints) -> tuple[Floats, Floats]:
        """Quantities and prices, with each node's steps padded to its number of slots."""
        counts = self.counts
        if isinstance(slots, int):
            filled = (np.arange(slots) < counts[:, None]).ravel()
        else:
            filled = np.repeat(counts > 0, slots)  # a node has a slot for each step, or one empty slot
        quantity, price = np.zeros((2, len(filled)))
        quantity[filled], price[filled] = self.quantity_mw, self.price
        return quantity, price

    @staticmethod
    def join(parts: Sequence["Steps"]) -> "Steps":
        return Steps(
            np.concatenate([[0], *(part.counts for part in parts)]).cumsum(),
            np.concatenate([part.quantity_mw for part in parts]),
            np.concatenate([part.price for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """What the LP needs to know of the orders in a run of periods."""

    offers: Steps
    bids: Steps
    # One row per period and one column per zone:
    fixed_supply_mw: Floats  # offers less bids that are accepted beforehand
    offered_mw: Floats
    bid_mw: Floats
    lowest_price: Floats  # of any order with a quantity; +inf without one
    highest_price: Floats

    def part(self, periods: slice) -> "MeritOrder":
        zones = self.offered_mw.shape[1]
        nodes = slice(periods.start * zones, periods.stop * zones)
        offers, bids, *per_node = vars(self).values()
        return MeritOrder(offers.part(nodes), bids.part(nodes), *(array[periods] for array in per_node))

    @staticmethod
    def join(parts: Sequence["MeritOrder"]) -> "MeritOrder":
        offers, bids, *per_node = zip(*(vars(part).values() for part in parts), strict=True)
        return MeritOrder(Steps.join(offers), Steps.join(bids), *map(np.concatenate, per_node))


def merit_order(market: Market, storages: Sequence[Storage], reduced: bool = True) -> MeritOrder:
    """The merit order for all methods that clear this market with these storages."""
    power_mw = np.zeros((2, len(market.zones)))
    for storage in storages:
        power_mw[:, storage.zone] += storage.discharge_mw, storage.charge_mw
    return MeritOrder.join([_of_block(block, market.links, power_mw, reduced) for block in market.blocks()])


def _of_block(block: Block, links: Sequence[Link], power_mw: Floats, reduced: bool) -> MeritOrder:
    orders, zones = block.orders, power_mw.shape[1]
    nodes = block.nodes.stop - block.nodes.start
    rows = np.flatnonzero(orders.quantity_mw > 0)
    node, is_bid = block.node[rows], orders.is_bid[rows]
    quantity, price = orders.quantity_mw[rows], orders.price[rows]
    edges: Ints = np.searchsorted(node, np.arange(nodes + 1))
    bid_quantity = quantity * is_bid
    offer_quantity = quantity - bid_quantity
    bid_mw, offered_mw = (
        _sums(bid_quantity, edges[:-1], edges[1:]),
        _sums(offer_quantity, edges[:-1], edges[1:]),
    )

    first, stop = edges[:-1], edges[1:]
    if reduced:
        first, stop = _window(edges, quantity, price, bid_mw, links, power_mw)
    fixed_supply_mw = _sums(offer_quantity, edges[:-1], first) - _sums(bid_quantity, stop, edges[1:])

    window = _rows(first, stop)
    sides = [window[~is_bid[window]], window[is_bid[window]]]
    offers, bids = (_steps(node[side], quantity[side], price[side], nodes, merge=reduced) for side in sides)

    has_orders = edges[1:] > edges[:-1]
    lowest_price, highest_price = np.full(nodes, np.inf), np.full(nodes, -np.inf)
    lowest_price[has_orders] = price[edges[:-1][has_orders]]
    highest_price[has_orders] = price[edges[1:][has_orders] - 1]
    per_node = (fixed_supply_mw, offered_mw, bid_mw, lowest_price, highest_price)
    return MeritOrder(offers, bids, *(array.reshape(-1, zones) for array in per_node))


def _window(
    edges: Ints, quantity_mw: Floats, price: Floats, bid_mw: Floats, links: Sequence[Link], power_mw: Floats
) -> tuple[Ints, Ints]:
    """The first and stop row of each node's undecided orders. `power_mw` is discharge and charge, by zone."""
    nodes, zones = len(bid_mw), power_mw.shape[1]
    curve = np.concatenate([[0.0], quantity_mw.cumsum()])
    crossing = (curve[edges[:-1]] + bid_mw).reshape(-1, zones)
    margin = WINDOW_MW + WINDOW_SHARE * curve[-1]
    down, up = crossing - power_mw[0] - margin, crossing + power_mw[1] + margin
    linked_mw = np.zeros(zones)
    for link in links:
        linked_mw[[link.origin, link.destination]] += link.capacity_mw
    first = np.clip(np.searchsorted(curve, (down - linked_mw).ravel()) - 1, edges[:-1], edges[1:])
    stop = np.clip(np.searchsorted(curve, (up + linked_mw).ravel()), edges[:-1], edges[1:])
    if not links or zones > MOST_ZONES:
        return first, stop

    rows, node = _rows(first, stop), np.arange(nodes).repeat(stop - first)
    start = curve[first].reshape(-1, zones)
    lowest, highest = price_bounds(links, node, quantity_mw[rows], price[rows], (down - start, up - start))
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
