"""Price ranges, and the rule that picks the price.

Without negative lots, each variable of a clearing carries energy between at most two balances, so each
condition on the duals has the form `a <= k * b` with `k > 0`, or is a plain bound. Such a set is a lattice,
also for many zones and storages: the lows of all periods form one valid price vector, and so do the highs.
Two LPs then give every range. A negative lot ties three duals together, and there we fall back on the
definition, price by price.
"""

from typing import NamedTuple

import numpy as np

from vlbmarket.lp.compiled import Numbers
from vlbmarket.lp.duals import DualFace
from vlbmarket.market import Floats
from vlbmarket.methods import PriceRule
from vlbmarket.tolerances import PRICE_TIE


class Prices(NamedTuple):
    """The chosen price and its range, for each node."""

    price: Floats
    low: Floats
    high: Floats


class PriceSet:
    """All valid price vectors of one solved clearing."""

    def __init__(self, duals: DualFace, face: Numbers, is_lattice: bool) -> None:
        self._duals, self._face, self._is_lattice = duals, face, is_lattice
        self.low, self.high = face.lower[duals.watched], face.upper[duals.watched]
        self._open = np.flatnonzero(self.high > self.low)  # no partly accepted order sets these prices
        if not len(self._open):
            return
        if is_lattice:
            self.low, self.high = duals.corner(face, -1), duals.corner(face, 1)
        else:
            for node in self._open.tolist():
                self.low[node], self.high[node] = (duals.extreme(face, node, sign) for sign in (-1, 1))
        is_point = self.high - self.low <= PRICE_TIE
        self.high[is_point] = self.low[is_point]
        self._open = np.flatnonzero(~is_point)

    def choose(self, rule: PriceRule, floor: Floats, cap: Floats, raw: Floats) -> Prices:
        """Apply a price rule. `floor` and `cap` cut unbounded sides, and `raw` is the solver's dual."""
        if not len(self._open):
            price = self.low
        elif rule == "solver":
            price = self._nearest(raw)
        else:
            lowest, highest = self._cut(floor, cap)
            price = {"lowest": lowest, "highest": highest, "midpoint": (lowest + highest) / 2}[rule]
        # Adding zero turns -0.0 into 0.0.
        return Prices(np.clip(price, self.low, self.high) + 0.0, self.low + 0.0, self.high + 0.0)

    def _cut(self, floor: Floats, cap: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest valid vector once the unbounded sides are cut."""
        no_low, no_high = np.isinf(self.low), np.isinf(self.high)
        if not self._is_lattice:
            lowest = self._one_by_one(np.where(no_low, floor, self.low))
            return lowest, self._one_by_one(np.where(no_high, np.maximum(cap, lowest), self.high))
        lowest, highest, duals = self.low, self.high, self._duals
        if no_low.any():
            limit = np.where(no_low, np.minimum(floor, self.high), -np.inf)
            lowest = duals.corner(duals.within(self._face, lower=limit), -1)
        if no_high.any():
            limit = np.where(no_high, np.maximum(cap, lowest), np.inf)
            highest = duals.corner(duals.within(self._face, upper=limit), 1)
        return lowest, highest

    def _nearest(self, wanted: Floats) -> Floats:
        """`wanted` if it is valid. If it is off by a solver's rounding, a valid vector just as near."""
        wanted = np.clip(wanted, self.low, self.high)
        if self._is_lattice:
            return self._duals.corner(self._duals.within(self._face, upper=wanted), 1)
        return self._one_by_one(wanted)

    def _one_by_one(self, wanted: Floats) -> Floats:
        """Fix the prices in order of time, each as near to `wanted` as the earlier ones allow."""
        duals, price = self._duals, self.low.copy()
        lower, upper = np.full(len(price), -np.inf), np.full(len(price), np.inf)
        for node in self._open.tolist():
            face = duals.within(self._face, lower, upper)
            low, high = duals.extreme(face, node, -1), duals.extreme(face, node, 1)
            price[node] = lower[node] = upper[node] = min(max(wanted[node], low), high)
        return price
