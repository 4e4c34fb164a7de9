"""What is expected of the coming clearings. Targets from a forecast and the look ahead share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, islice
from typing import Literal

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.speedups.merit_order import merit_order
from vlbmarket.values.market import Calendar, Market, Storage
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook

_STREAM = 2  # keeps these draws apart from all others of the same seed
_PERSISTENCE_HOURS = 24  # the time over which an error's autocorrelation falls to 1/e


@dataclass(frozen=True)
class Outlook:
    """How forecasts are made. The fields but the seed are the config's keys."""

    lookahead: int
    error: float = 0.0
    basis: Literal["source", "past"] = "source"
    seed: int = 0


class Forecasts:
    """The forecasts made before each clearing. `expected` is the market as the forecaster knows it."""

    def __init__(
        self,
        outlook: Outlook,
        expected: Market,
        storages: Sequence[Storage],
        options: Options,
        known: OrderBook | None = None,
    ) -> None:
        """`known` is the merit order of `expected`, if that is at hand."""
        self._outlook, self._calendar = outlook, expected.calendar
        reduced, leads = options.merit_order == "reduced", min(outlook.lookahead, expected.calendar.clearings)
        if outlook.error:
            self.at_lead = [
                merit_order(m, storages, reduced) for m in islice(_blurred(outlook, expected), leads)
            ]
        else:
            self.at_lead = [known or merit_order(expected, storages, reduced)] * leads
        # Successive windows get the very same objects, so that work on one need not be repeated.
        self._part = lru_cache(maxsize=2 * leads)(
            lambda whole, k: whole.part(expected.calendar.span(k, k + 1))
        )

    def window(self, now: int) -> list[OrderBook]:
        """The clearings from `now` on. With `basis: past` the latest ones stand in, so the first has none."""
        length = self._outlook.lookahead
        ahead: Sequence[int] = range(now, min(now + length, self._calendar.clearings))
        if self._outlook.basis == "past":
            past = range(max(0, now - length), now)
            ahead = [past[lead % len(past)] for lead in range(len(ahead))] if past else []
        return [self._part(self.at_lead[lead], clearing) for lead, clearing in enumerate(ahead)]

    def sees_the_end(self, now: int) -> bool:
        return now + self._outlook.lookahead >= self._calendar.clearings


def demand_errors(calendar: Calendar, seed: int) -> Iterator[Floats]:
    """The error of each period's forecast at a lead of 1, 2, ... clearings, for a deviation of 1 at lead 1.

    Each step of lead adds a new persistent series. So errors grow with the root of the lead, and successive
    forecasts of one period err alike.
    """
    hour = (calendar.hours.cumsum() - calendar.hours / 2).astype(int)
    memory = np.exp(-1 / _PERSISTENCE_HOURS)
    total, lead = np.zeros(len(hour)), 0
    while True:
        lead += 1
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, lead)))
        shocks = rng.standard_normal(int(hour[-1]) + 1)
        shocks[1:] *= np.sqrt(1 - memory**2)
        total = total + np.array(list(accumulate(shocks.tolist(), lambda old, new: memory * old + new)))[hour]
        yield total


def _blurred(outlook: Outlook, expected: Market) -> Iterator[Market]:
    """The whole market as forecast at each lead."""
    orders = expected.orders
    bids = np.flatnonzero(orders.is_bid)
    period = orders.zone_period[bids] // len(expected.zones)
    for error in demand_errors(expected.calendar, outlook.seed):
        quantity_mw = orders.quantity_mw.copy()
        quantity_mw[bids] *= np.maximum(1 + outlook.error * error, 0.0)[period]
        yield replace(expected, orders=replace(orders, quantity_mw=quantity_mw))
