"""A live HiGHS model: one matrix, new numbers for every solve, and each solve starts from the last basis."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import Numbers
from vlbmarket.market import Bools, Floats
from vlbmarket.tolerances import DUST, PRICE_TIE, SIMPLEX

_STATUS = highspy.HighsModelStatus

# Presolve pays only for large models; a daily clearing takes less time to solve than to presolve.
_PRESOLVE_FROM_ROWS = 2000


class Unbounded(SolveError):
    """The objective has no limit."""


class Vertex(NamedTuple):
    """An optimal basic solution."""

    x: Floats
    activity: Floats
    reduced_cost: Floats
    dual: Floats


def highs_model(
    matrix: sparse.csc_array, numbers: Numbers, options: Mapping[str, Any], is_integer: Bools | None = None
) -> highspy.Highs:
    """A silent HiGHS instance that holds the problem."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    rows, columns = matrix.shape
    form, sense, offset = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    integrality = np.zeros(columns, dtype=np.int32) if is_integer is None else is_integer.astype(np.int32)
    entries = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(columns, rows, matrix.nnz, form, sense, offset, *numbers, *entries, integrality)
    return highs


class Simplex:
    """Solves LPs that share a matrix."""

    def __init__(self, matrix: sparse.csc_array, tolerance: float = SIMPLEX) -> None:
        rows, columns = matrix.shape
        self._rows, self._columns = np.arange(rows, dtype=np.int32), np.arange(columns, dtype=np.int32)
        self._loaded: tuple[Floats | None, ...] = (None,) * len(Numbers._fields)
        options = {
            "solver": "simplex",
            "presolve": "on" if rows >= _PRESOLVE_FROM_ROWS else "off",
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": SIMPLEX,
        }
        zeros, row_zeros = np.zeros(columns), np.zeros(rows)
        self._highs = highs_model(matrix, Numbers(zeros, zeros, zeros, row_zeros, row_zeros), options)

    def set_coefficients(self, entries: Iterable[tuple[int, int, float]]) -> None:
        for row, column, value in entries:
            self._highs.changeCoeff(row, column, value)

    def minimise(self, numbers: Numbers, start: Floats | None = None) -> Floats:
        """An optimal `x`. `start` is a nearly optimal point to begin from."""
        return _array(self._run(numbers, start).col_value)

    def vertex(self, numbers: Numbers, start: Floats | None = None) -> Vertex:
        """Like `minimise`, with row activities and duals."""
        found = self._run(numbers, start)
        return Vertex(*map(_array, (found.col_value, found.row_value, found.col_dual, found.row_dual)))

    def _run(self, numbers: Numbers, start: Floats | None) -> highspy.HighsSolution:
        highs = self._highs
        self._load(numbers)
        if start is not None:
            point = highspy.HighsSolution()
            point.col_value = np.clip(start, numbers.lower, numbers.upper)
            highs.setSolution(point)
        highs.run()
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kUnbounded):
            highs.clearSolver()  # an old basis can be too ill-conditioned for the new numbers
            highs.run()
        status = highs.getModelStatus()
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            raise Unbounded("HiGHS found the problem unbounded")
        if status != _STATUS.kOptimal:
            raise SolveError(f"HiGHS ended with status '{highs.modelStatusToString(status)}'")
        solution: highspy.HighsSolution = highs.getSolution()
        return solution

    def _load(self, numbers: Numbers) -> None:
        """Send the arrays that are not the very ones sent last time. Callers never change one in place."""
        cost, lower, upper, row_lower, row_upper = (
            new is not old for new, old in zip(numbers, self._loaded, strict=True)
        )
        highs, rows, columns = self._highs, self._rows, self._columns
        answers = []
        if cost:
            answers.append(highs.changeColsCost(len(columns), columns, numbers.cost))
        if lower or upper:
            answers.append(highs.changeColsBounds(len(columns), columns, numbers.lower, numbers.upper))
        if row_lower or row_upper:
            answers.append(highs.changeRowsBounds(len(rows), rows, numbers.row_lower, numbers.row_upper))
        if highspy.HighsStatus.kError in answers:
            raise SolveError("HiGHS refused the problem's numbers")
        self._loaded = numbers


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def optimal_face(numbers: Numbers, vertex: Vertex) -> Numbers:
    """The bounds that leave only the optimal solutions: whatever has a price stays at its bound."""
    lower, upper, row_lower, row_upper = numbers[1:]
    return Numbers(
        numbers.cost,
        np.where(vertex.reduced_cost < -PRICE_TIE, upper, lower),
        np.where(vertex.reduced_cost > PRICE_TIE, lower, upper),
        np.where(vertex.dual < -PRICE_TIE, row_upper, row_lower),
        np.where(vertex.dual > PRICE_TIE, row_lower, row_upper),
    )


def minimise_in_turn(simplex: Simplex, numbers: Numbers, costs: list[Floats]) -> Floats:
    """Minimise each cost among the optima of those before it. Values within rounding of zero become zero."""
    for cost in costs[:-1]:
        numbers = numbers._replace(cost=cost)
        numbers = optimal_face(numbers, simplex.vertex(numbers))
    x = simplex.minimise(numbers._replace(cost=costs[-1]))
    x[np.abs(x) < DUST] = 0.0
    return x
