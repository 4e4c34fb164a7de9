"""How time and memory grow with the number of days and of orders."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Result, race
from benchmarks.ours import RESERVOIR, welfare
from vlbmarket.config.markets import SyntheticMarket
from vlbmarket.market import Market, Orders, build_market
from vlbmarket.sources import load_market


def synthetic(days: int, period_hours: float = 1) -> Market:
    return load_market(SyntheticMarket(source="synthetic", days=days, period_hours=period_hours), seed=1)


def split(market: Market, parts: int) -> Market:
    """Each order cut into parts at slightly different prices, so that merging equal prices cannot undo it."""
    orders = market.orders[np.arange(len(market.orders)).repeat(parts)]
    price = orders.price + np.random.default_rng(1).uniform(0, 1, len(orders)).round(4)
    pieces = Orders(orders.node, orders.participant, orders.is_bid, orders.quantity_mw / parts, price)
    return build_market(market.calendar, market.zones, market.links, market.participants, pieces)


def with_size() -> Iterator[Result]:
    year = synthetic(365)
    pairs = {"days": (year, synthetic(3650)), "orders": (split(year, 1), split(year, 10))}
    for grown, markets in pairs.items():
        for method in ("vlb", "ideal"):
            goal = 12 if method != "ideal" else None
            runs = [partial(welfare, market, RESERVOIR, method, _targets(market)) for market in markets]
            (small, _), (large, _) = race(*runs, rounds=3 if goal else 1)
            measure = f"`{method}`, ten times the {grown}"
            yield Result(f"{measure}: time", large / small, f"{large:.1f} and {small:.2f} s", at_most=goal)
            small, large = (_peak_megabytes(run, market) for run, market in zip(runs, markets, strict=True))
            yield Result(f"{measure}: memory", large / small, f"{large:.0f} and {small:.0f} MB", at_most=goal)


def _targets(market: Market) -> np.ndarray:
    return np.random.default_rng(1).uniform(6_000, 18_000, (market.calendar.clearings, 1))


def _peak_megabytes(run: Callable[[], float], market: Market) -> float:
    """The orders, and the peak that Python and NumPy allocate in the run. HiGHS's own memory is not seen."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak + sum(column.nbytes for column in vars(market.orders).values())) / 1e6
