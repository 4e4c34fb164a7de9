"""Choose, for pairs of variables that should not both be positive, which one stays at zero."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import Numbers
from vlbmarket.market import Floats, Ints
from vlbmarket.tolerances import AUDIT

_INFEASIBLE = 2  # SciPy's status code


def exclude_pairs(
    matrix: sparse.csc_array, numbers: Numbers, costs: list[Floats], first: Ints, second: Ints
) -> Numbers | None:
    """Bounds that hold one variable of each pair at zero, or None if no feasible point allows that.

    The choice minimises the costs in turn. The paired variables lie between zero and a finite bound.
    """
    if np.any((numbers.lower[first] > 0) & (numbers.lower[second] > 0)):
        return None
    contested = (numbers.upper[first] > 0) & (numbers.upper[second] > 0)
    first, second = first[contested], second[contested]
    columns, pairs = len(numbers.cost), len(first)
    pick = sparse.eye_array(columns, format="csr")
    # A switch of 1 frees the first variable of its pair, a switch of 0 the second.
    switched = sparse.block_array(
        [
            [matrix, None],
            [pick[first], sparse.diags_array(-numbers.upper[first])],
            [pick[second], sparse.diags_array(numbers.upper[second])],
        ]
    )
    row_lower = np.concatenate([numbers.row_lower, np.full(2 * pairs, -np.inf)])
    row_upper = np.concatenate([numbers.row_upper, np.zeros(pairs), numbers.upper[second]])
    constraints = [LinearConstraint(switched, row_lower, row_upper)]
    bounds = Bounds(np.append(numbers.lower, np.zeros(pairs)), np.append(numbers.upper, np.ones(pairs)))
    integrality = np.append(np.zeros(columns, dtype=int), np.ones(pairs, dtype=int))
    switches = None
    for cost in costs:
        padded = np.append(cost, np.zeros(pairs))
        found = milp(
            padded,
            integrality=integrality,
            bounds=bounds,
            constraints=constraints,
            options={"mip_rel_gap": 0},
        )
        if found.status == _INFEASIBLE:
            break
        if not found.success or found.x is None:
            raise SolveError(f"HiGHS could not keep charging and discharging apart: {found.message}")
        switches = found.x[columns:] > 0.5
        constraints.append(LinearConstraint(padded, ub=padded @ found.x + AUDIT))
    if switches is None:
        return None
    upper = numbers.upper.copy()
    upper[np.where(switches, second, first)] = 0.0
    return numbers._replace(upper=upper)
