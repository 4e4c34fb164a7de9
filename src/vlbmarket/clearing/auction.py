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
from vlbmarket.pricing.nodal_ranges import GridDuals, NodalPriceSet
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
        self._grid_duals: dict[Model, GridDuals] = {}
        self._futures = FutureCurves(storages) if options.merit_order == "reduced" else None

    def clear(self, clearing: Clearing, clearings: range) -> Outcome:
        """Schedule and prices. `clearings` are those of the market that the LP holds."""
        if self._futures and (curves := self._futures.instead_of(clearing.terms.future)):
            outcome = self.clear(
                replace(clearing, terms=replace(clearing.terms, future=None, curves=curves)), clearings
            )
            return outcome._replace(proof=outcome.proof._replace(curves=curves))
        solution = self.solve(clearing)
        try:
            return self._priced(clearing, clearings, solution, self._valid_prices(solution))
        except SolveError:
            one_dual = OneDual(dual=solution.vertex.dual, balances=solution.model.todays_rows("balance"))
            outcome = self._priced(clearing, clearings, solution, one_dual)
            return outcome._replace(proof=outcome.proof._replace(lacks_ranges=True))

    def _priced(
        self,
        clearing: Clearing,
        clearings: range,
        solution: Solution,
        valid: PriceSet | NodalPriceSet | OneDual,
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
        by_zone = Prices._make(vector.reshape(periods, -1) for vector in prices)
        operation = self._operation(model, total, slice(periods))
        water_value = solution.dual("level")[:periods] if self.storages else operation.level_mwh
        return Outcome(
            operation=operation,
            prices=by_zone,
            proof=proof,
            welfare=solution.welfare(),
            water_value=water_value,
            gap=solution.gap,
            flow_mw=model.flows_mw(solution.x)[:periods],
        )

    def _cuts(self, clearings: range, held: Sequence[Lots]) -> tuple[Floats, Floats]:
        """Where unbounded price ranges are cut: at the extreme prices of the clearing's orders and lots, or zero.

        Leaking lots do not count. Their prices grow without limit, and would feed on those that they set.
        """
        market = self.market
        floor, cap = np.array([market.price_limits(clearing) for clearing in clearings]).T
        for lots, storage in zip(held, self.storages, strict=False):
            if len(lots) and not storage.leakage_per_hour:
                floor, cap = np.minimum(floor, lots.price[0]), np.maximum(cap, lots.price[-1])
        floor, cap = np.where(floor > cap, 0.0, [floor, cap])
        zone_periods = market.calendar.periods[clearings] * len(market.zones)
        return floor.repeat(zone_periods), cap.repeat(zone_periods)

    def _valid_prices(self, solution: Solution) -> PriceSet | NodalPriceSet:
        model = solution.model
        if model.shape.power_flow:
            if model not in self._grid_duals:
                self._grid_duals[model] = GridDuals(
                    model.lp.matrix, model.grid_layout, model.shape.today, model.idle_rows, self.units
                )
            return NodalPriceSet(self._grid_duals[model], solution.program, solution.vertex)
        if model not in self._faces:
            self._faces[model] = DualFace(
                model.lp.matrix, model.todays_rows("balance"), model.idle_rows, self.units
            )
        # Whether bounds on the duals may be found without a solver:
        propagates = self.options.merit_order == "reduced" and model.shape.features.start != "cyclic"
        return PriceSet(self._faces[model], solution.program, solution.vertex, model.rows, propagates)

    def _expectation(self, model: Model, x: Floats, prices: list[Floats | None]) -> Expectation:
        later = slice(model.shape.today, None)
        return Expectation(
            handed_mwh=x[model.lp.columns["handed"]][0],
            operation=self._operation(model, x, later),
            flow_mw=model.flows_mw(x)[later],
            prices=prices,
        )
