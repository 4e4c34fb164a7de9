"""What negative lots cost: `vlb` on a windy market whose wind and sun offer below zero, and above it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from benchmarks.markets import RESERVOIR, random_targets, rebuilt, synthetic
from benchmarks.measuring import Result, Scale, race
from benchmarks.ours import System
from vlbmarket.values.market import Calendar, Market

_WIND_MW, _PRICE, _ZONES = 30_000, 5.0, 70


def against_none(scale: Scale) -> Iterator[Result]:
    quarters = synthetic(scale.pick(28, 3), wind_mw=_WIND_MW, period_hours=0.25)
    ring = [{"between": [str(z + 1), str((z + 1) % _ZONES + 1)], "capacity_mw": 300} for z in range(_ZONES)]
    markets = {
        "15 minutes": quarters,
        "5 minutes": _in_thirds(quarters),
        f"{_ZONES} zones": synthetic(scale.pick(4, 2), wind_mw=_WIND_MW, zones=_ZONES, links=ring),
    }
    for name, market in markets.items():
        runs = (partial(_priced(market, price).tables, "vlb") for price in (-_PRICE, _PRICE))
        (slow, negative), (fast, positive) = race(*runs, rounds=scale.rounds(3))
        days = market.calendar.clearings
        count = _with_negative_lots(negative["lots"], days)
        is_contrast = count > 0 and _with_negative_lots(positive["lots"], days) == 0
        yield Result(
            f"`vlb` with negative lots over without, {name}",
            slow / fast,
            f"{1000 * slow / days:,.0f} and {1000 * fast / days:,.0f} ms per clearing; {count} of {days} hold one",
            fault="" if is_contrast else "only the first run should hold negative lots, and it must",
        )


def _priced(market: Market, price: float) -> System:
    """Wind, sun and the opening lot all have this price."""
    orders = market.orders
    priced = rebuilt(market, orders, price=np.where(orders.price == 0, price, orders.price))
    storage = replace(RESERVOIR[0], initial_mwh=12_000, initial_price=price)
    return System(priced, (storage,), random_targets(market))


def _in_thirds(market: Market) -> Market:
    """Each period of a single zone cut in three, whose quantities differ a little."""
    orders = market.orders[np.arange(len(market.orders)).repeat(3)]
    return rebuilt(
        market,
        orders,
        Calendar(3 * market.calendar.periods, market.calendar.period_hours / 3),
        zone_period=3 * orders.zone_period + np.arange(len(orders), dtype=orders.zone_period.dtype) % 3,
        quantity_mw=orders.quantity_mw * np.random.default_rng(1).uniform(0.99, 1.01, len(orders)),
    )


def _with_negative_lots(lots: pa.Table, clearings: int) -> int:
    """How many clearings start with one. The table has the lots after each clearing, and after `0`."""
    after = lots["clearing"].to_numpy()[lots["price"].to_numpy() < 0]
    return len(set(after.tolist()) - {clearings})
