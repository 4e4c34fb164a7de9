"""The volumes and prices of a market without storage, by which a user can see a wrong unit at a glance."""

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.values.market import Market, Orders

# Totals of offers and bids that differ by this share are taken as equal: it is the noise of summing them.
_SUM_NOISE = 1e-9


def range_notes(market: Market) -> list[str]:
    """Lines of plain text. They need no solver, because all zones are taken as one."""
    periods = [_crossings(block.orders, len(market.zones)) for block in market.blocks()]
    offered, bid, traded, price = np.concatenate(periods, axis=1)
    if not len(price):
        return ["nothing is offered or bid"]
    zones = ", with all zones as one" * (len(market.zones) > 1)
    return [
        f"offered {_span(offered)} MW and bid {_span(bid)} MW in a period",
        f"without storage{zones}: {_span(traded)} MW traded, at prices of {_span(price)} per MWh "
        f"(mean {_figure(price.mean())})",
    ]


def _crossings(orders: Orders, zones: int) -> Floats:
    """For each period with orders: the power offered, bid and traded, and the middle of the valid prices."""
    orders = orders[orders.quantity_mw > 0]
    if not len(orders):
        return np.empty((4, 0))
    if zones > 1:
        orders = orders[np.lexsort((orders.price, orders.zone_period // zones))]
    _, first, period = np.unique(orders.zone_period // zones, return_index=True, return_inverse=True)
    last = np.append(first[1:], len(orders)) - 1

    def total(rows: np.ndarray) -> Floats:
        return np.bincount(period, orders.quantity_mw * rows).astype(float)

    offered, bid = total(~orders.is_bid), total(orders.is_bid)
    # Going up in price, each offer adds supply and each bid drops demand, until the two meet.
    passed = np.cumsum(orders.quantity_mw)
    meeting = passed[first] - orders.quantity_mw[first] + bid
    noise = _SUM_NOISE * (offered + bid)
    low, high = (
        orders.price[np.clip(np.searchsorted(passed, meeting + n), first, last)] for n in (-noise, noise)
    )
    price = (low + high) / 2
    sold = total(~orders.is_bid & (orders.price <= price[period]))
    bought = total(orders.is_bid & (orders.price >= price[period]))
    return np.array([offered, bid, np.minimum(sold, bought), price])


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(_figure(value) for value in (values.min(), values.max())))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0:.5g}"
