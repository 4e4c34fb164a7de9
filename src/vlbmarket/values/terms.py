"""What a method adds to a clearing, and the whole input of one LP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.values.lots import Lots
from vlbmarket.values.order_book import OrderBook


class Curve(NamedTuple):
    """The value of a storage's level, in steps from empty upwards. The value per MWh in store falls."""

    energy_mwh: Floats
    value: Floats

    @staticmethod
    def flat(value: float, energy_mwh: float) -> "Curve":
        return Curve(np.array([energy_mwh], dtype=float), np.array([value], dtype=float))


class Future(NamedTuple):
    """Forecast clearings that are solved with the true one, and the least level that each storage ends them at."""

    clearings: Sequence[OrderBook]
    final_mwh: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """How a steering rule wants a clearing to end. Arrays and sequences are by storage."""

    target_mwh: Floats  # NaN for none
    is_minimum: bool = False  # with lots, a target is a minimum anyway
    shortfall_price: float | None = None  # per MWh delivered; without it, targets are hard
    curves: Sequence[Curve] = ()  # each covers the capacity
    future: Future | None = None
    cyclic: Bools | None = None  # those that start where they end, at a level of the LP's choice
    weights: Sequence[
        Mapping[str, float]
    ] = ()  # of the candidates that each curve is a mean of; no LP reads them

    @staticmethod
    def free(storages: int, curves: Sequence[Curve] = (), future: Future | None = None) -> "Terms":
        return Terms(np.full(storages, np.nan), curves=curves, future=future)


@dataclass(frozen=True, eq=False)
class Clearing:
    """The input of one LP: a clearing, or several that are solved together."""

    order_book: OrderBook
    initial_mwh: Floats
    terms: Terms
    lots: Sequence[Lots] = ()  # for each storage, if the method keeps lots
    # By period and storage: where to charge, so that the targets are met in one direction at a time.
    witness: Bools | None = None
    # In place of `initial_mwh`: what each MWh at the start costs, in rising steps.
    opening: Sequence[Curve] = ()

    @property
    def is_exact(self) -> bool:
        """Whether the targets also limit the last level from above."""
        return not (self.terms.is_minimum or self.lots)

    @property
    def must_discharge_lots(self) -> bool:
        """Whether eq:discharge_bound_min_intra is needed. Only a negative lot gains from a sale on paper.

        Under a curve or a look ahead, a lot that is not kept can be handed on instead of being discharged.
        """
        is_negative = any(len(lots) and lots.price[0] < 0 for lots in self.lots)
        return is_negative and not self.terms.curves and not self.terms.future

    def limits_mwh(self, capacity_mwh: Floats) -> tuple[Floats, Floats]:
        """The hard limits on the last level."""
        target = self.terms.target_mwh
        lowest = np.fmax(target, 0.0) if self.terms.shortfall_price is None else np.zeros(len(target))
        return lowest, np.fmin(target, capacity_mwh) if self.is_exact else capacity_mwh
