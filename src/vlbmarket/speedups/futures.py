"""A look ahead as a curve.

With one storage and one zone, the forecast clearings bear on today only through the value of what is handed on.
That value is found exactly without a solver, and each forecast clearing is worked on once for all its windows.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vlbmarket.speedups.recursion import WORTHLESS, StepBack, residual_supply
from vlbmarket.values.market import Storage
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.terms import Curve, Future

# Stepping back divides by the share that does not leak away, and so multiplies rounding by its inverse.
_LEAST_RETENTION = 1e-2
_MOST_CLEARINGS = 400  # more than any look ahead has


class FutureCurves:
    """The curves of one run."""

    def __init__(self, storages: Sequence[Storage]) -> None:
        self._storages = storages
        self._step_back = lru_cache(maxsize=_MOST_CLEARINGS)(self._worked_out)

    def instead_of(self, future: Future | None) -> list[Curve] | None:
        """The curve that gives the same clearing as this look ahead, if there is one."""
        if (
            future is None
            or len(self._storages) > 1
            or future.clearings[0].zones > 1
            or future.final_mwh.any()
        ):
            return None
        (storage,) = self._storages
        hours = sum(clearing.hours.sum() for clearing in future.clearings) if storage.leakage_per_hour else 0
        if (1 - storage.leakage_per_hour) ** hours < _LEAST_RETENTION:
            return None
        holdings = WORTHLESS
        for clearing in reversed(future.clearings):
            holdings = self._step_back(clearing)(holdings)
        return [holdings.curve(storage.energy_mwh)]

    def _worked_out(self, clearing: OrderBook) -> StepBack:
        supply = residual_supply(clearing, zones=np.array([True]))
        return StepBack(self._storages[0], clearing.hours, supply, clearing.inflow_mw[:, 0])
