"""Run an integer search on a meshed grid with only the lines whose limits matter.

The balances of all zones and the voltage law make each node of a search slow. As in `lp.grid_simplex`, one balance
for each island and one row for each watched line take their place.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.tolerances import AUDIT, Units
from vlbmarket.lp.exclusive import Exclusive
from vlbmarket.lp.layout import GridLayout, island_and_line_sums
from vlbmarket.lp.program import Program


def search_on_grid(
    search: Callable[[Program], Exclusive | None],
    program: Program,
    layout: GridLayout,
    near: Floats,
    units: Units,
) -> Exclusive | None:
    """Watch the lines that are full at the point `near`. Add those that the search overloads, and search again."""
    numbers, flow, power_flow = program.numbers, layout.flow, layout.power_flow
    is_other = np.ones(program.matrix.shape[1])
    is_other[flow[:, power_flow.is_line]] = 0.0
    hours = layout.hours.repeat(power_flow.zones)
    balances = sparse.csr_array(program.matrix)[layout.balance.ravel()]
    injects = sparse.csr_array(sparse.diags_array(1 / hours) @ balances @ sparse.diags_array(is_other))
    withdrawn_mw = numbers.row_lower[layout.balance.ravel()] / hours
    is_open = (numbers.lower[flow] < numbers.upper[flow]).any(axis=1, keepdims=True)  # periods not held still
    is_watched = power_flow.is_line & is_open & (layout.overload_mw(numbers, near) > -units.dust)
    while found := search(_with_watched_lines(program, layout, injects, withdrawn_mw, is_watched)):
        into_lines_mw = (injects @ program.totals(found.x) - withdrawn_mw).reshape(layout.balance.shape)
        found.x[flow] = np.where(
            power_flow.is_line, into_lines_mw @ power_flow.shift_factors.T, found.x[flow]
        )
        is_overloaded = (
            power_flow.is_line & ~is_watched & (layout.overload_mw(numbers, found.x) > AUDIT * units.mwh)
        )
        if not is_overloaded.any():
            break
        is_watched |= is_overloaded
    return found


def _with_watched_lines(
    program: Program, layout: GridLayout, injects: sparse.csr_array, withdrawn_mw: Floats, is_watched: Bools
) -> Program:
    """The zones put `injects @ totals - withdrawn_mw` into the lines. The lines' own columns are held at zero."""
    numbers, others = program.numbers, layout.other_rows(program.matrix.shape[0])
    period, line = is_watched.nonzero()
    sums = island_and_line_sums(layout.power_flow, len(layout.hours), period, line)
    balanced, watched = np.zeros(sums.shape[0] - len(line)), layout.flow[period, line]
    lower, upper = numbers.lower.copy(), numbers.upper.copy()
    lines = layout.flow[:, layout.power_flow.is_line]
    lower[lines] = upper[lines] = 0.0
    least_mw = sums @ withdrawn_mw + np.append(balanced, numbers.lower[watched])
    most_mw = sums @ withdrawn_mw + np.append(balanced, numbers.upper[watched])
    matrix = sparse.csc_array(sparse.vstack([sparse.csr_array(program.matrix)[others], sums @ injects]))
    numbers = numbers._replace(lower=lower, upper=upper).part(columns=slice(None), rows=others)
    return Program(matrix=matrix, numbers=numbers.with_rows(least_mw, most_mw), source=program.source)
