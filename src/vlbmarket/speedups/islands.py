"""The market as it would clear if no link were ever full. An LP with links starts from there."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlbmarket.arrays import Ints
from vlbmarket.clearing.horizon import Horizon


class Islands(NamedTuple):
    """The groups of zones that links join."""

    root: Ints  # by zone: the first zone of its island
    tree: list[int]  # links that join each island without a loop

    @staticmethod
    def of(zones: int, links: Iterable[tuple[int, int]]) -> "Islands":
        root, tree = np.arange(zones), []
        for index, ends in enumerate(links):
            first, second = sorted(root[list(ends)])
            if first != second:
                root[root == second] = first
                tree.append(index)
        return Islands(root, tree)


def with_one_price(horizon: Horizon, islands: Islands) -> Horizon:
    """The horizon with one marginal step for each island and period, in place of one for each node."""
    offers, bids, zones = horizon.offers, horizon.bids, horizon.zones
    nodes = np.arange(horizon.fixed_supply_mw.size)
    home = nodes - nodes % zones + islands.root[nodes % zones]
    group = home[np.concatenate([offers.node, bids.node])]
    order = np.lexsort((np.concatenate([offers.price, bids.price]), group))
    curve = np.append(0.0, np.concatenate([offers.quantity_mw, bids.quantity_mw])[order].cumsum())
    edges = np.searchsorted(group[order], np.arange(len(nodes) + 1))
    needed_mw = np.bincount(home[bids.node], bids.quantity_mw, len(nodes))
    needed_mw = needed_mw - np.bincount(home, horizon.fixed_supply_mw.ravel(), len(nodes))
    marginal = np.clip(np.searchsorted(curve, curve[edges[:-1]] + needed_mw) - 1, edges[:-1], edges[1:] - 1)
    is_marginal = np.zeros(len(order), dtype=bool)
    is_marginal[order[marginal[edges[1:] > edges[:-1]]]] = True
    of_offers, of_bids = np.split(is_marginal, [len(offers.price)])
    return replace(
        horizon, offers=replace(offers, is_marginal=of_offers), bids=replace(bids, is_marginal=of_bids)
    )
