"""Solve with ECOS, SCS or Clarabel, then move their nearly optimal point to an exact vertex."""

import warnings

import cvxpy as cp
import numpy as np

from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import CompiledLP, Numbers, Values
from vlbmarket.lp.simplex import Simplex, Vertex
from vlbmarket.tolerances import INEXACT_OBJECTIVE, INEXACT_SOLVER

_OPTIONS = {
    "ecos": dict.fromkeys(("abstol", "reltol", "feastol"), INEXACT_SOLVER) | {"max_iters": 500},
    "scs": dict.fromkeys(("eps_abs", "eps_rel"), INEXACT_SOLVER) | {"max_iters": 100_000},
    "clarabel": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), INEXACT_SOLVER),
}


def solve_and_cross_over(
    lp: CompiledLP, values: Values, numbers: Numbers, solver: str, simplex: Simplex
) -> Vertex:
    """An exact optimum, reached from the solver's answer. The solver's own duals stay on `lp.problem`.

    These solvers stop a little short of the bounds, which would leave dust in store and hide which bounds
    bind. The simplex steps remove that and prove optimality, so an answer marked inaccurate may serve as the
    start. One that is far from the proven optimum is refused.
    """
    lp.assign(values)
    advice = "set solver: highs, or bring the prices and quantities to less extreme sizes"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            lp.problem.solve(solver.upper(), warm_start=False, ignore_dpp=lp.is_constant, **_OPTIONS[solver])
    except cp.SolverError as error:
        raise SolveError(f"{solver} failed; {advice}") from error
    if lp.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolveError(f"{solver} ended with status '{lp.problem.status}'; {advice}")
    start = np.empty(len(numbers.cost))
    for variable in lp.problem.variables():
        start[lp.columns[variable.name()]] = variable.value
    vertex = simplex.vertex(numbers, start)
    miss = abs(numbers.cost @ (start - vertex.x))
    if not miss <= INEXACT_OBJECTIVE * max(1.0, np.abs(numbers.cost) @ (1 + np.abs(vertex.x))):
        raise SolveError(f"{solver} missed the optimum by {miss:.3g}; {advice}")
    return vertex
