"""Choose, for pairs of variables that should not both be positive, which one stays at zero."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import Numbers
from vlbmarket.lp.simplex import highs_model
from vlbmarket.market import Floats, Ints
from vlbmarket.tolerances import AUDIT, DUST

_STATUS = highspy.HighsModelStatus
# HiGHS's own tolerance equals the room left on each earlier cost, and it then rejects its own answer.
_OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": DUST, "mip_feasibility_tolerance": DUST}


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
    blocks: list[list[Any]] = [
        [matrix, None],
        [pick[first], sparse.diags_array(-numbers.upper[first])],
        [pick[second], sparse.diags_array(numbers.upper[second])],
    ]
    highs = highs_model(
        sparse.csc_array(sparse.block_array(blocks)),
        Numbers(
            np.zeros(columns + pairs),
            np.append(numbers.lower, np.zeros(pairs)),
            np.append(numbers.upper, np.ones(pairs)),
            np.concatenate([numbers.row_lower, np.full(2 * pairs, -np.inf)]),
            np.concatenate([numbers.row_upper, np.zeros(pairs), numbers.upper[second]]),
        ),
        _OPTIONS,
        is_integer=np.arange(columns + pairs) >= columns,
    )
    switches, everything = None, np.arange(columns, dtype=np.int32)
    for cost in costs:
        highs.changeColsCost(columns, everything, cost)
        highs.run()
        status = highs.getModelStatus()
        if status == _STATUS.kInfeasible:
            break
        if status != _STATUS.kOptimal:
            reason = highs.modelStatusToString(status)
            raise SolveError(f"HiGHS could not keep charging and discharging apart: {reason}")
        x = np.array(highs.getSolution().col_value)
        switches = x[columns:] > 0.5
        highs.addRow(-np.inf, cost @ x[:columns] + AUDIT, columns, everything, cost)
    if switches is None:
        return None
    upper = numbers.upper.copy()
    upper[np.where(switches, second, first)] = 0.0
    return numbers._replace(upper=upper)
