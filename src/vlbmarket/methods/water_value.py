"""Steering by water values: what stored energy is expected to be worth, judging by the latest clearings."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import SUMMATION
from vlbmarket.methods.context import Context, Situation
from vlbmarket.methods.parts import Choices, Guide, Steering
from vlbmarket.speedups.recursion import WORTHLESS, Holdings, StepBack, residual_supply, zone_orders
from vlbmarket.values.market import Market, Storage
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.outcome import Outcome
from vlbmarket.values.terms import Clearing, Curve, Terms

# With no more clearings left than this, the curve is worked out anew from the end of the run before each one.
# Earlier, it is renewed after one such part of what is left has passed.
_EXACT_CLEARINGS = 16
# While the end is too far off to matter, yesterday's curve is stepped back through this many clearings.
_STEPS_A_CLEARING = 2


@dataclass(frozen=True)
class WaterValue(Steering):
    """Each storage ends on the expected value of a future that is drawn from the last `history` clearings."""

    history: int = 14
    levels: int = 200

    name = "water_value"
    colour = "#00A878"
    define_keys = ("history",)
    shows_curves = True
    effort = 4.0

    @classmethod
    def of(cls, choices: Choices) -> Self:
        return cls(history=choices.history, levels=choices.levels)

    def guide(self, context: Context) -> Guide:
        auction = context.auction
        market, storages = auction.market, auction.storages
        hours = float(np.median(market.calendar.periods * market.calendar.period_hours))
        valuers = [_Valuer(storage, self, hours) for storage in storages]
        terms = Terms.free(len(storages), [Curve.flat(0.0, storage.energy_mwh) for storage in storages])

        def next_terms(now: Situation) -> Terms:
            nonlocal terms
            # What the other storages and zones do today is taken from a trial on yesterday's curves.
            is_alone = len(storages) == 1 and not market.links
            today = Clearing(now.order_book, now.level_mwh, terms, now.lots)
            trial = None if is_alone else auction.clear(today, now.clearings)
            left = market.calendar.clearings - now.clearing - 1
            curves = [
                valuer.curve(_step_back(market, storages, index, now.order_book, trial), left)
                for index, valuer in enumerate(valuers)
            ]
            terms = Terms.free(len(storages), curves)
            return terms

        return next_terms


def _step_back(
    market: Market, storages: Sequence[Storage], index: int, today: OrderBook, trial: Outcome | None
) -> StepBack:
    """For one storage, with the others running as in the trial, and its neighbours trading at the trial's prices."""
    storage = storages[index]
    orders, fixed_mw = [zone_orders(today, storage.zone)], today.fixed_supply_mw[:, storage.zone]
    if trial is not None:
        others = [i for i, other in enumerate(storages) if other.zone == storage.zone and i != index]
        fixed_mw = fixed_mw + (trial.operation.discharge_mw - trial.operation.charge_mw)[:, others].sum(
            axis=1
        )
        power_mw = sum(s.charge_mw + s.discharge_mw for s in storages)
        for number, link in enumerate(market.links):
            if storage.zone in (link.origin, link.destination):
                limits = today.back_mw[:, [number]], today.forth_mw[:, [number]]
                is_origin = storage.zone == link.origin
                imports, exports = np.minimum(
                    limits if is_origin else limits[::-1], today.volume_mw[:, None] + power_mw
                )
                orders.append(
                    (
                        imports,
                        exports,
                        trial.prices.price[:, [link.destination if is_origin else link.origin]],
                    )
                )
    offers, bids, price = (np.hstack(parts) for parts in zip(*orders, strict=True))
    return StepBack(
        storage, today.hours, residual_supply(offers, bids, price, fixed_mw), today.inflow_mw[:, index]
    )


class _Valuer:
    """The curves of one storage, clearing by clearing."""

    def __init__(self, storage: Storage, settings: WaterValue, clearing_hours: float) -> None:
        self._history: deque[StepBack] = deque(maxlen=settings.history)
        self._edges = np.linspace(0.0, storage.energy_mwh, settings.levels + 1)
        self._capacity_mwh = storage.energy_mwh
        # The end matters once no more is left than twice the clearings that it takes to empty the storage.
        drawn_mwh = clearing_hours * storage.discharge_mw / storage.discharge_efficiency
        self._near = max(2 * _EXACT_CLEARINGS, ceil(2 * storage.energy_mwh / drawn_mwh) if drawn_mwh else 0)
        self._holdings: Holdings | None = None
        self._ready: dict[int, Holdings] = {}  # by the number of clearings left

    def curve(self, today: StepBack, left: int) -> Curve:
        """The curve for the end of a clearing that has `left` more after it."""
        self._history.append(today)
        if left > self._near:
            holdings = self._holdings or WORTHLESS
            for _ in range(_STEPS_A_CLEARING if self._holdings else self._near):
                holdings = self._expected(holdings)
        else:
            if left not in self._ready:
                holdings, self._ready = WORTHLESS, {}
                for steps in range(1, left + 1):
                    holdings = self._expected(holdings)
                    if steps > left - ceil(left / _EXACT_CLEARINGS):
                        self._ready[steps] = holdings
            holdings = self._ready.get(left, WORTHLESS)
        self._holdings = holdings
        return holdings.curve(self._capacity_mwh)

    def _expected(self, after: Holdings) -> Holdings:
        """One clearing earlier: the mean over the history of the value of each of the levels."""
        total = sum(self._values(step_back(after)) for step_back in self._history)
        value = np.minimum.accumulate(np.diff(total) / (len(self._history) * self._edges[1]))
        # Values that differ by rounding alone are one step, so that no tie is broken by chance.
        ends = np.flatnonzero(value - np.append(value[1:], 0.0) > SUMMATION * value[0])
        return Holdings(value[ends][::-1], np.append(self._edges[ends + 1][::-1], 0.0))

    def _values(self, holdings: Holdings) -> Floats:
        """The whole value at each edge."""
        level_mwh = holdings.level_mwh[::-1]
        worth = np.concatenate([[0.0], ((level_mwh[1:] - level_mwh[:-1]) * holdings.price[::-1]).cumsum()])
        return np.asarray(np.interp(self._edges, level_mwh, worth))
