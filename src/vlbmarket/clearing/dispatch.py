"""Find the dispatch of one clearing: an optimum of its LP, with ties broken and directions kept apart if need be."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import AUDIT, Units
from vlbmarket.clearing.compiled import Model, model_of
from vlbmarket.clearing.directions import choose_directions
from vlbmarket.clearing.model import Features, Shape
from vlbmarket.lp.grid_simplex import GridSimplex
from vlbmarket.lp.inexact import solve_and_cross_over
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Infeasible, Simplex, Vertex
from vlbmarket.lp.windows import started_from_windows
from vlbmarket.values.market import Market, Storage, per_storage
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.outcome import Operation
from vlbmarket.values.pools import CannotPool
from vlbmarket.values.terms import Clearing

# A long LP is first solved in windows that move on by at least this much.
_WINDOW_HOURS, _WINDOW_PERIODS = 600, 300


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum of a clearing's LP, with its ties broken."""

    model: Model
    program: Program
    vertex: Vertex  # an optimum, with duals
    x: Floats
    own_dual: Floats | None = None  # of a solver other than HiGHS
    charges: Bools | None = None  # the directions, if they were fixed
    gap: float = 0.0
    has_unbroken_ties: bool = False  # the tie-break failed, and `x` is just the optimum that the solver found

    def dual(self, name: str) -> Floats:
        """What one more MWh would be worth at each zone-period (`balance`) or in each store (`level`)."""
        return self.vertex.dual[self.model.rows[name]]

    def welfare(self) -> Floats:
        return self.model.welfare(self.program, self.x)


class Dispatcher:
    """Solves the clearings of one run. Solver state lives here, so no run depends on the one before it."""

    def __init__(self, market: Market, storages: Sequence[Storage], options: Options, units: Units) -> None:
        self.market = market
        self.storages = tuple(storages)
        self.options = options
        self.units = units
        self._capacity_mwh = per_storage(storages, "energy_mwh")
        self._has_inflow = any(np.any(storage.inflow_mw) for storage in storages)
        self._kinds = tuple(  # the storages, without what the LP's matrix does not depend on
            replace(storage, name="", initial_mwh=0, initial_price=0, final_mwh=None, inflow_mw=0)
            for storage in storages
        )
        self._simplex = Simplex(units)
        self._on_grid: dict[Model, GridSimplex] = {}
        self._models: dict[object, Model] = {}

    def operation(self, solution: Solution) -> Operation:
        """What the storages do in the clearing's own periods."""
        x = np.where(np.abs(solution.x) < self.units.dust, 0.0, solution.x)
        return self._operation(solution.model, x, slice(solution.model.shape.today))

    def solve(self, clearing: Clearing, closed: tuple[Bools, Bools] | None = None) -> Solution:
        """`closed` says by storage which may not charge, and which may not discharge."""
        model, order_book = self._state(clearing)

        def solved(slack_mwh: float) -> Solution:
            program = model.program(clearing, order_book, slack_mwh)
            ties = model.ties
            if closed is not None:
                program = program.without(np.append(ties.charge[:, closed[0]], ties.discharge[:, closed[1]]))
            solution = self._optimise(model, program)
            return solution if self.is_allowed(solution) else self._one_way(solution, clearing.witness)

        return self._despite_rounding(solved)

    def optimum(self, clearing: Clearing) -> Solution:
        """Any optimum of the LP, by HiGHS. It may charge and discharge at once."""
        model, order_book = self._state(clearing)

        def solved(slack_mwh: float) -> Solution:
            program = model.program(clearing, order_book, slack_mwh)
            simplex = self._simplex_for(model)
            simplex.load(self._started(model, program))
            vertex = simplex.solve(program.numbers)
            return Solution(model=model, program=program, vertex=vertex, x=vertex.x)

        return solved(0.0) if clearing.opening else self._despite_rounding(solved)

    def _despite_rounding(self, solved: Callable[[float], Solution]) -> Solution:
        """A target at the very edge of what can be reached may lie beyond it by rounding. It then gets room.

        So does a tie-break that fails. If it fails every time, the first optimum is returned as it is.
        """
        optima = []
        for slack_mwh in (0.0, self.units.dust / 2, 5 * self.units.dust):
            try:
                solution = solved(slack_mwh)
            except SolveError as error:
                failure = error
                continue
            if not solution.has_unbroken_ties:
                return solution
            optima.append(solution)
        if not optima:
            raise failure
        return optima[0]

    def is_allowed(self, solution: Solution) -> bool:
        is_free = self.options.simultaneous == "allow"
        return is_free or not solution.model.ties.simultaneous(solution.x, self.units.dust).any()

    def _state(self, clearing: Clearing) -> tuple[Model, OrderBook]:
        future = clearing.terms.future
        order_book = OrderBook.join([clearing.order_book, *(future.clearings if future else ())])
        terms, orders = clearing.terms, clearing.orders
        features = Features(
            start="bought" if clearing.opening else "given" if terms.cyclic is None else "cyclic",
            has_soft_target=terms.shortfall_price is not None,
            has_claims=bool(clearing.lots or terms.curves or terms.future),
            lots="negative" if clearing.must_discharge_lots else "positive" if clearing.lots else "none",
            orders="none" if orders is None else "priced" if orders.planned_level_mwh is None else "planned",
        )
        today = len(clearing.order_book.hours)
        key = order_book.hours.tobytes(), today, features  # quicker to look up than a whole shape
        if key not in self._models:
            shape = Shape(
                hours=tuple(order_book.hours.tolist()),
                today=today,
                zones=order_book.zones,
                links=self.market.link_ends,
                storages=self._kinds,
                has_inflow=self._has_inflow,
                features=features,
                power_flow=self.market.power_flow,
            )
            self._models[key] = model_of(shape)
        return self._models[key], order_book

    def _simplex_for(self, model: Model) -> Simplex:
        if not model.shape.power_flow or self.options.solver != "highs" or self.options.merit_order == "full":
            return self._simplex
        if model not in self._on_grid:
            self._on_grid[model] = GridSimplex(model.lp.matrix, model.grid_layout, self.units)
        return self._on_grid[model]

    def _started(self, model: Model, program: Program) -> Program:
        shape = model.shape
        stride = max(_WINDOW_PERIODS, round(_WINDOW_HOURS / shape.hours[0]))
        has_future = shape.today < len(shape.hours)  # its periods do not follow on from today's last level
        if shape.today <= 3 * stride or has_future:
            return program
        return started_from_windows(program, model.period, model.row_period, stride, self.units)

    def _optimise(self, model: Model, program: Program) -> Solution:
        simplex = self._simplex_for(model)
        ties = model.ties
        numbers = program.numbers
        own_dual = None
        is_plain = self.options.solver != "highs" or self.options.merit_order == "full"
        program = program._replace(basis=None) if is_plain else self._started(model, program)
        if self.options.solver != "highs":
            simplex.load(program)
            vertex, own_dual = solve_and_cross_over(program, self.options.solver, simplex)
        elif ties.nudge is None or is_plain:
            simplex.load(program)
            vertex = simplex.solve(numbers)
        else:
            # A point that is optimal with and without the nudge is the tie-break's choice, for one solve's work.
            nudged = numbers._replace(cost=numbers.cost + program.padded(ties.nudge * self.units.price))
            simplex.load(program._replace(numbers=nudged))
            with suppress(SolveError):
                found = simplex.still_optimal(simplex.solve(nudged), numbers.cost)
                if found and not ties.simultaneous(found.x, self.units.dust).any():
                    return Solution(model=model, program=program, vertex=found, x=found.x)
            vertex = simplex.solve(numbers)
        optimum = Solution(model=model, program=program, vertex=vertex, x=vertex.x, own_dual=own_dual)
        try:
            return replace(optimum, x=ties.among(simplex, program, vertex)) if self.storages else optimum
        except SolveError:
            return replace(optimum, has_unbroken_ties=True)

    def _one_way(self, relaxed: Solution, witness: Bools | None) -> Solution:
        """The optimum with one direction for each storage and period."""
        model, program, ties = relaxed.model, relaxed.program, relaxed.model.ties
        if ties.has_pools:  # some members may do best to charge while others discharge
            raise CannotPool

        def solved(charges: Bools) -> Solution:
            closed = np.where(charges, ties.discharge, ties.charge)
            return replace(self._optimise(model, program.without(closed)), charges=charges)

        charges, least_cost = choose_directions(model, program, relaxed.vertex, relaxed.x, self.units)
        try:
            solution = solved(charges)
        except Infeasible:  # the search was cut short, and its guess misses a target
            solution = solved(np.ones_like(charges) if witness is None else witness)
            least_cost = float(program.numbers.cost @ relaxed.x)
        gap = 0.0 if least_cost is None else float(program.numbers.cost @ solution.x) - least_cost
        return replace(solution, gap=gap if gap > AUDIT * self.units.money else 0.0)

    def _operation(self, model: Model, x: Floats, periods: slice) -> Operation:
        columns = model.lp.columns
        nothing = np.zeros((len(model.shape.hours), len(self.storages)))
        charge, discharge, inflow, level = (
            (x[columns[name]] if name in columns else nothing)[periods]
            for name in ("charge", "discharge", "inflow", "level")
        )
        is_full = (level > self._capacity_mwh - self.units.dust) & (level > 0)
        return Operation(
            charge_mw=charge,
            discharge_mw=discharge,
            inflow_mw=inflow,
            level_mwh=np.where(is_full, self._capacity_mwh, level),
        )
