"""Keep pairs of variables from both being positive, by an integer program with a limit on its nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import AUDIT, DUST, Units
from vlbmarket.lp.highs import Status, accepted, as_array, new_highs, pass_model, run
from vlbmarket.lp.program import Numbers, Program
from vlbmarket.lp.simplex import in_units

# HiGHS's own tolerance equals the room left on each earlier cost, and it then rejects its own answer.
_OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": DUST, "mip_feasibility_tolerance": DUST}
# These take most of a long search's time, and the limit on nodes does not count them.
_OPTIONS |= {"mip_pscost_minreliable": 1} | dict.fromkeys(
    (
        "mip_allow_cut_separation_at_nodes",
        "mip_allow_restart",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
        "mip_heuristic_run_feasibility_jump",
    ),
    False,
)
# Beyond this many free columns even the first node can take minutes, and no search is begun.
MOST_COLUMNS = 50_000
_MOST_NODES = 20_000
_ANSWERS = (Status.kOptimal, Status.kSolutionLimit)


class Exclusive(NamedTuple):
    """A point at which each pair has a zero, and how far its first cost may lie above the least."""

    x: Floats
    gap: float


def exclude_pairs(
    program: Program, costs: Sequence[Floats], pairs: tuple[Ints, Ints], units: Units, effort: int
) -> Exclusive | None:
    """Minimise the costs in turn. None if there is no such point, or none was found within the limit.

    The paired variables lie between zero and a finite bound. The search may visit as many nodes as there are
    free columns in `effort`, so the limit is the same on every machine.
    """
    numbers = in_units(program.numbers, units)
    first, second = pairs
    free = np.flatnonzero(numbers.upper > numbers.lower)
    if np.any((numbers.lower[first] > 0) & (numbers.lower[second] > 0)) or len(free) > MOST_COLUMNS:
        return None
    contested = (numbers.upper[first] > 0) & (numbers.upper[second] > 0)
    free = np.union1d(free, np.concatenate([first[contested], second[contested]]))
    highs = new_highs(_OPTIONS | {"mip_max_nodes": min(1 + effort // max(len(free), 1), _MOST_NODES)})
    _state(highs, program._replace(numbers=numbers), free, first[contested], second[contested])

    found, columns = None, np.arange(len(free), dtype=np.int32)
    for cost in costs:
        weights = cost[free] / units.price
        accepted(highs.changeColsCost(len(free), columns, weights), "the costs")
        status, info = run(highs), highs.getInfo()
        if status not in _ANSWERS or info.primal_solution_status != highspy.kSolutionStatusFeasible:
            break
        x = numbers.lower.copy()
        x[free] = as_array(highs.getSolution().col_value)[: len(free)]
        least = float(weights @ x[free])
        gap = 0.0 if status == Status.kOptimal else max(least - info.mip_dual_bound, 0.0) * units.money
        found = Exclusive(x * units.mwh, found.gap if found else gap)
        accepted(highs.addRow(-np.inf, least + AUDIT, len(free), columns, weights), "a limit on the cost")
    return found


def _state(highs: highspy.Highs, program: Program, free: Ints, first: Ints, second: Ints) -> None:
    """The program over its free columns, with a switch for each pair: 1 frees the first, and 0 the second."""
    numbers, pairs = program.numbers, len(first)
    fixed = numbers.lower.copy()
    fixed[free] = 0.0
    matrix = sparse.csr_array(program.matrix[:, program.source[free]])
    rows = np.flatnonzero(np.diff(matrix.indptr))
    used = (program.matrix @ program.totals(fixed))[rows]
    pick = sparse.eye_array(len(free), format="csr")
    blocks: list[list[Any]] = [
        [matrix[rows], None],
        [pick[np.searchsorted(free, first)], sparse.diags_array(-numbers.upper[first])],
        [pick[np.searchsorted(free, second)], sparse.diags_array(numbers.upper[second])],
    ]
    whole = sparse.csc_array(sparse.block_array(blocks))
    stated = Numbers(
        np.zeros(len(free) + pairs),
        np.append(numbers.lower[free], np.zeros(pairs)),
        np.append(numbers.upper[free], np.ones(pairs)),
        np.concatenate([numbers.row_lower[rows] - used, np.full(2 * pairs, -np.inf)]),
        np.concatenate([numbers.row_upper[rows] - used, np.zeros(pairs), numbers.upper[second]]),
    )
    is_switch = np.arange(len(free) + pairs) >= len(free)
    pass_model(highs, (whole.indptr, whole.indices, whole.data), stated, is_switch)
