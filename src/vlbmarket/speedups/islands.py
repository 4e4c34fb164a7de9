"""The market as it would clear if no link were ever full. An LP with links starts from there."""

from dataclasses import replace

import numpy as np

from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.topology import Islands


def with_one_price(order_book: OrderBook, islands: Islands) -> OrderBook:
    """The order book with one marginal step for each island and period, in place of one for each zone-period."""
    offers, bids, zones = order_book.offers, order_book.bids, order_book.zones
    zone_periods = np.arange(order_book.fixed_supply_mw.size)
    home = zone_periods - zone_periods % zones + islands.root[zone_periods % zones]
    group = home[np.concatenate([offers.zone_period, bids.zone_period])]
    order = np.lexsort((np.concatenate([offers.price, bids.price]), group))
    curve = np.append(0.0, np.concatenate([offers.quantity_mw, bids.quantity_mw])[order].cumsum())
    edges = np.searchsorted(group[order], np.arange(len(zone_periods) + 1))
    needed_mw = np.bincount(home[bids.zone_period], bids.quantity_mw, len(zone_periods))
    needed_mw = needed_mw - np.bincount(home, order_book.fixed_supply_mw.ravel(), len(zone_periods))
    marginal = np.clip(np.searchsorted(curve, curve[edges[:-1]] + needed_mw) - 1, edges[:-1], edges[1:] - 1)
    is_marginal = np.zeros(len(order), dtype=bool)
    is_marginal[order[marginal[edges[1:] > edges[:-1]]]] = True
    of_offers, of_bids = np.split(is_marginal, [len(offers.price)])
    return replace(
        order_book, offers=replace(offers, is_marginal=of_offers), bids=replace(bids, is_marginal=of_bids)
    )
