"""Keep pairs of variables from both being positive, by an integer program with a limit on its nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import AUDIT, DUST, Units
from vlbmarket.lp.highs import Status, accepted, as_array, new_highs, pass_model, run
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import in_units

_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": DUST,
    # HiGHS's own tolerance equals the room left on each earlier cost, and it then rejects its own answer.
    "mip_feasibility_tolerance": DUST,
    # These take most of a long search's time, and the limit on nodes does not count them.
    "mip_pscost_minreliable": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_SHORT = {
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,  # trying out branches costs more than a short search can gain by it
    "mip_lp_age_limit": 2,  # idle cuts soon leave the LP, which keeps it small, but stay in the pool
}
# Beyond this many free columns even the first node can take minutes, and no search is begun.
MOST_COLUMNS = 50_000
_MOST_NODES = 20_000
_ANSWERS = (Status.kOptimal, Status.kSolutionLimit)


class Pairs(NamedTuple):
    """Columns of which the first or the second must be zero. Each lies between zero and a finite bound."""

    first: Ints
    second: Ints
    # For each pair, the number of a group of pairs that can stand in for each other. The search can then decide
    # how many of a group use their first column, without trying out which ones.
    group: Ints | None = None


class Exclusive(NamedTuple):
    """A point at which each pair has a zero, and how far its first cost may lie above the least."""

    x: Floats
    gap: float


class Effort(NamedTuple):
    """How hard to search."""

    size: int  # the limit on nodes times the number of free columns, so it is the same on every machine
    is_short: bool = False  # spend less on preparing the branches, as few will be visited
    # A point with a zero in each pair, so good that no heuristic need look for one.
    start: Floats | None = None


def exclude_pairs(
    program: Program, costs: Sequence[Floats], pairs: Pairs, units: Units, effort: Effort
) -> Exclusive | None:
    """Minimise the costs in turn. None if there is no such point, or none was found within the limit."""
    numbers = in_units(program.numbers, units)
    free = np.flatnonzero(numbers.upper > numbers.lower)
    is_impossible = np.any((numbers.lower[pairs.first] > 0) & (numbers.lower[pairs.second] > 0))
    if is_impossible or len(free) > MOST_COLUMNS:
        return None
    is_contested = (numbers.upper[pairs.first] > 0) & (numbers.upper[pairs.second] > 0)
    contested = Pairs(
        first=pairs.first[is_contested],
        second=pairs.second[is_contested],
        group=None if pairs.group is None else pairs.group[is_contested],
    )
    free = np.union1d(free, np.concatenate([contested.first, contested.second]))
    highs = new_highs(
        _OPTIONS
        | (_SHORT if effort.is_short else {})
        | ({} if pairs.group is None else {"presolve": "off"})  # it would take the counts out again
        | ({} if effort.start is None else {"mip_heuristic_run_rens": False, "mip_heuristic_effort": 0.0})
        | {"mip_max_nodes": min(1 + effort.size // max(len(free), 1), _MOST_NODES)}
    )
    _state(highs, program._replace(numbers=numbers), free, contested)

    found = None
    columns = np.arange(len(free), dtype=np.int32)
    for cost in costs:
        weights = cost[free] / units.price
        accepted(highs.changeColsCost(len(free), columns, weights), "the costs")
        if effort.start is not None:
            _start_from(highs, effort.start / units.mwh, free, contested)
        status = run(highs)
        info = highs.getInfo()
        if status not in _ANSWERS or info.primal_solution_status != highspy.kSolutionStatusFeasible:
            break
        x = numbers.lower.copy()
        x[free] = as_array(highs.getSolution().col_value)[: len(free)]
        least = float(weights @ x[free])
        gap = 0.0 if status == Status.kOptimal else max(least - info.mip_dual_bound, 0.0) * units.money
        found = Exclusive(x=x * units.mwh, gap=found.gap if found else gap)
        accepted(highs.addRow(-np.inf, least + AUDIT, len(free), columns, weights), "a limit on the cost")
    return found


def _start_from(highs: highspy.Highs, x: Floats, free: Ints, pairs: Pairs) -> None:
    switches = (x[pairs.first] >= x[pairs.second]).astype(float)
    point = highspy.HighsSolution()
    point.col_value = np.concatenate([x[free], switches, _in_group(pairs) @ switches])
    accepted(highs.setSolution(point), "the starting point")


def _in_group(pairs: Pairs) -> sparse.csr_array:
    """By group and pair."""
    if pairs.group is None:
        return sparse.csr_array((0, len(pairs.first)))
    return sparse.csr_array(np.unique(pairs.group)[:, None] == pairs.group, dtype=float)


def _state(highs: highspy.Highs, program: Program, free: Ints, pairs: Pairs) -> None:
    """The program over its free columns, with a switch for each pair and a count of the switches of each group.

    A switch of 1 frees the first column of its pair, and one of 0 the second.
    """
    numbers = program.numbers
    switches = len(pairs.first)
    fixed = numbers.lower.copy()
    fixed[free] = 0.0
    matrix = sparse.csr_array(program.matrix[:, program.source[free]])
    rows = np.flatnonzero(np.diff(matrix.indptr))
    used = (program.matrix @ program.totals(fixed))[rows]
    pick = sparse.eye_array(len(free), format="csr")
    first_upper, second_upper = numbers.upper[pairs.first], numbers.upper[pairs.second]
    in_group = _in_group(pairs)
    counts = in_group.shape[0]
    blocks: list[list[Any]] = [
        [matrix[rows], None, None],
        [pick[np.searchsorted(free, pairs.first)], sparse.diags_array(-first_upper), None],
        [pick[np.searchsorted(free, pairs.second)], sparse.diags_array(second_upper), None],
        [None, in_group, -sparse.eye_array(counts)],
    ]
    whole = sparse.csc_array(sparse.block_array(blocks))
    stated = (
        numbers.part(free, rows)
        .less(used)
        .with_columns(lower=0.0, upper=np.append(np.ones(switches), in_group.sum(axis=1)))
        .with_rows(lower=-np.inf, upper=np.append(np.zeros(switches), second_upper))
        .with_rows(lower=0.0, upper=np.zeros(counts))
    )
    is_integer = np.arange(whole.shape[1]) >= len(free)
    pass_model(highs, (whole.indptr, whole.indices, whole.data), stated, is_integer)
