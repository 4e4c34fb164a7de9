"""Clear one clearing: its dispatch, its prices, and what the audit needs to confirm both."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import Units
from vlbmarket.clearing.compiled import Model
from vlbmarket.clearing.dispatch import Dispatcher, Solution
from vlbmarket.lp.duals import DualFace
from vlbmarket.pricing.one_dual import OneDual
from vlbmarket.pricing.ranges import PriceSet
from vlbmarket.speedups.futures import FutureCurves
from vlbmarket.values.lots import Lots
from vlbmarket.values.market import Market, Storage
from vlbmarket.values.options import Options
from vlbmarket.values.outcome import Expectation, Outcome, Prices, Proof
from vlbmarket.values.terms import Clearing


class Auction(Dispatcher):
    """Prices what it dispatches."""

    def __init__(self, market: Market, storages: Sequence[Storage], options: Options, units: Units) -> None:
        super().__init__(market, storages, options, units)
        self._faces: dict[Model, DualFace] = {}
        self._futures = FutureCurves(storages) if options.merit_order == "reduced" else None

    def clear(self, clearing: Clearing, clearings: range) -> Outcome:
        """Schedule and prices. `clearings` are those of the market that the LP holds."""
        if self._futures and (curves := self._futures.instead_of(clearing.terms.future)):
            outcome = self.clear(
                replace(clearing, terms=replace(clearing.terms, future=None, curves=curves)), clearings
            )
            return outcome._replace(proof=outcome.proof._replace(curves=curves))
        solution = self.solve(clearing)
        model = solution.model
        try:
            valid = PriceSet(
                self._face(model), solution.program, solution.vertex, model.rows, self._propagates(model)
            )
            return self._priced(clearing, clearings, solution, valid)
        except SolveError:
            one_dual = OneDual(dual=solution.vertex.dual, balances=self._face(model).watched)
            outcome = self._priced(clearing, clearings, solution, one_dual)
            return outcome._replace(proof=outcome.proof._replace(lacks_ranges=True))

    def _priced(
        self, clearing: Clearing, clearings: range, solution: Solution, valid: PriceSet | OneDual
    ) -> Outcome:
        model, periods = solution.model, len(clearing.order_book.hours)
        prices = valid.choose(
            self.options.price_rule, partial(self._cuts, clearings, clearing.lots), solution.own_dual
        )
        total = solution.program.totals(solution.x)
        total[np.abs(total) < self.units.dust] = 0.0
        proof = Proof(
            sold_mwh=total[model.lp.columns["sold"]] if clearing.lots else None,
            charges=solution.charges,
            has_unbroken_ties=solution.has_unbroken_ties,
        )
        if "drawn" in model.rows:
            proof = proof._replace(lot_bonus=valid.completed(prices.price)[model.rows["drawn"]])
        if clearing.terms.future:
            later = model.rows["balance"][periods:]
            proof = proof._replace(
                expectation=self._expectation(model, total, valid.continued(prices, later))
            )
        by_zone = Prices(*(vector.reshape(periods, -1) for vector in prices))
        operation = self._operation(model, total, slice(periods))
        water_value = solution.dual("level")[:periods] if self.storages else operation.level_mwh
        return Outcome(operation, by_zone, proof, solution.welfare(), water_value, solution.gap)

    def _cuts(self, clearings: range, held: Sequence[Lots]) -> tuple[Floats, Floats]:
        """Where unbounded price ranges are cut: at the extreme prices of the clearing's orders and lots, or zero.

        Leaking lots do not count. Their prices grow without limit, and would feed on those that they set.
        """
        market = self.market
        floor, cap = np.array([market.price_limits(clearing) for clearing in clearings]).T
        for lots, storage in zip(held, self.storages, strict=False):
            if len(lots) and not storage.leakage_per_hour:
                floor, cap = np.minimum(floor, lots.price[0]), np.maximum(cap, lots.price[-1])
        nothing, zone_periods = floor > cap, market.calendar.periods[clearings] * len(market.zones)
        return np.where(nothing, 0.0, floor).repeat(zone_periods), np.where(nothing, 0.0, cap).repeat(
            zone_periods
        )

    def _face(self, model: Model) -> DualFace:
        if model not in self._faces:
            idle = [rows.ravel() for name, rows in model.rows.items() if name.startswith("gap_")]
            watched = model.rows["balance"][: model.shape.today].ravel()
            self._faces[model] = DualFace(
                model.lp.matrix, watched, np.concatenate([watched[:0], *idle]), self.units
            )
        return self._faces[model]

    def _propagates(self, model: Model) -> bool:
        """Whether bounds on the duals may be found without a solver."""
        return self.options.merit_order == "reduced" and model.shape.features.start != "cyclic"

    def _expectation(self, model: Model, x: Floats, prices: list[Floats | None]) -> Expectation:
        handed_mwh, later = x[model.lp.columns["handed"]][0], slice(model.shape.today, None)
        flow_mw = x[model.lp.columns["flow"]] if model.shape.links else np.empty((len(model.shape.hours), 0))
        return Expectation(handed_mwh, self._operation(model, x, later), flow_mw[later], prices)
