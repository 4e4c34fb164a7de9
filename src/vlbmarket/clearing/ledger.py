"""Carry a storage's lots from one clearing to the next."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vlbmarket.clearing.model import update_problem
from vlbmarket.lots import NO_LOTS, Lots
from vlbmarket.lp.compiled import CompiledLP, Values
from vlbmarket.lp.simplex import Simplex
from vlbmarket.market import Floats, Storage
from vlbmarket.methods import Options, Position
from vlbmarket.tolerances import AUDIT, DUST


@lru_cache(maxsize=64)
def compile_update(periods: int, period_hours: float, charge_efficiency: float) -> CompiledLP:
    return CompiledLP(update_problem(np.full(periods, period_hours), charge_efficiency))


class Ledger:
    """The lots of one storage during a run, and what it has earned since it was last empty."""

    def __init__(
        self, storage: Storage, price_lots: Callable[[Position, Options], Lots], options: Options
    ) -> None:
        self._storage, self._price_lots, self._options = storage, price_lots, options
        self._simplex: dict[CompiledLP, Simplex] = {}
        opening = Lots(
            np.array([storage.initial_mwh], dtype=float), np.array([storage.initial_price], dtype=float)
        )
        self._earned = -opening.book(storage.discharge_efficiency)
        self._carry(NO_LOTS, opening, storage.initial_mwh)

    def update(
        self, period_hours: float, price: Floats, charge_mw: Floats, discharge_mw: Floats, level_mwh: float
    ) -> Floats:
        """Book a clearing that ended at `level_mwh`. Returns the MW discharged from lots in each period."""
        storage, lots = self._storage, self.lots
        to_mwh = period_hours / storage.discharge_efficiency
        drawn_mwh = discharge_mw * to_mwh
        drawn_by_then = drawn_mwh.cumsum()
        # The LP sells negative lots as far as the discharge goes, and other lots only if the level falls.
        negative_mwh = min(lots.energy_mwh[lots.price < 0].sum(), drawn_by_then[-1])
        sold_mwh = max(self._level_mwh - level_mwh, negative_mwh)
        # Lots leave with the first discharge. That keeps the update LP feasible: see docs/model.md.
        intra_mw: Floats = np.minimum(np.maximum(drawn_by_then - sold_mwh, 0.0) / to_mwh, discharge_mw)
        intra_mw[intra_mw < DUST] = 0.0

        new = NO_LOTS
        if level_mwh - (self._level_mwh - sold_mwh) >= DUST:
            moved_mw = self._moved(period_hours, price, charge_mw, intra_mw) if intra_mw.any() else charge_mw
            round_trip = storage.charge_efficiency * storage.discharge_efficiency
            new = Lots(period_hours * storage.charge_efficiency * moved_mw, price / round_trip)
        self._earned += period_hours * float(price @ (discharge_mw - charge_mw))
        self._carry(lots.without_cheapest(sold_mwh), new, level_mwh)
        return discharge_mw - intra_mw

    def _carry(self, kept: Lots, new: Lots, level_mwh: float) -> None:
        position = Position(kept, new, self._earned, self._storage.discharge_efficiency)
        self.lots = self._price_lots(position, self._options).tidy(level_mwh)
        self._level_mwh = level_mwh
        if level_mwh == 0:
            self._earned = 0.0

    def _moved(self, period_hours: float, price: Floats, charge_mw: Floats, intra_mw: Floats) -> Floats:
        lp = compile_update(len(price), period_hours, self._storage.charge_efficiency)
        if lp not in self._simplex:
            self._simplex[lp] = Simplex(lp.matrix)
        # Where the local profit is exactly zero, rounding must not make it negative and the LP infeasible.
        rounding = AUDIT * (1 + period_hours * float((1 + np.abs(price)) @ intra_mw))
        values: Values = {
            "price": price,
            "charge_mw": charge_mw,
            "intra_revenue": period_hours * float(price @ intra_mw) + rounding,
            "intra_drawn_mwh": period_hours * float(intra_mw.sum()) / self._storage.discharge_efficiency,
        }
        self._simplex[lp].set_coefficients(lp.coefficients(values))
        return self._simplex[lp].minimise(lp.numbers(values))[lp.columns["moved"]]
