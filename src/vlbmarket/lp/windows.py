"""A starting basis for a long LP, from overlapping windows of it that are solved in turn.

A simplex step costs more the longer the LP is. Windows keep the steps cheap, and leave few for the whole.
"""

import numpy as np
from scipy import sparse

from vlbmarket.arrays import Ints
from vlbmarket.errors import SolveError
from vlbmarket.lp.program import Basis, Numbers, Program
from vlbmarket.lp.simplex import Simplex
from vlbmarket.tolerances import Units


def started_from_windows(
    program: Program, column_period: Ints, row_period: Ints, stride: int, units: Units
) -> Program:
    """The program with a better basis, if it has one.

    Each window moves on by about `stride` periods, and looks half as far again.
    No column may reach a row of an earlier period, and any run of periods must have a square part of the basis.
    """
    periods = int(row_period.max()) + 1
    if program.basis is None:
        return program
    simplex, numbers, period = Simplex(units), program.numbers, column_period[program.source]
    by_period = [np.argsort(of, kind="stable") for of in (period, row_period)]
    edges = [
        np.searchsorted(of[order], np.arange(periods + 1))
        for of, order in zip((period, row_period), by_period, strict=True)
    ]
    column_basic, row_basic = np.zeros(len(period), dtype=bool), np.zeros(len(row_period), dtype=bool)
    column_basic[program.basis.columns] = row_basic[program.basis.rows] = True
    x, used, first = np.zeros(len(period)), np.zeros(len(row_period)), 0
    while first < periods:
        stop = periods if first + 2 * stride > periods else first + stride * 3 // 2
        columns, rows = (
            order[edge[first] : edge[stop]] for order, edge in zip(by_period, edges, strict=True)
        )
        whole = program.matrix[:, program.source[columns]]
        part = Numbers(
            *(array[columns] for array in numbers[:3]), *(bound[rows] - used[rows] for bound in numbers[3:])
        )
        guess = Basis(np.flatnonzero(column_basic[columns]), np.flatnonzero(row_basic[rows]))
        simplex.load(Program(sparse.csc_array(whole[rows]), part, np.arange(len(columns)), guess))
        try:
            found, basis = simplex.solve(part).x, simplex.basis()
        except SolveError:  # the earlier windows have put a target out of reach
            return program
        # Keep the periods up to one at which the basis has as many entries as there are rows.
        entries = np.concatenate([period[columns[basis.columns]], row_period[rows[basis.rows]]]) - first
        spare = np.bincount(entries, minlength=stop - first) - np.diff(edges[1][first : stop + 1])
        cuts = first + 1 + np.flatnonzero(spare.cumsum() == 0)
        first = (
            stop
            if stop == periods
            else int(cuts[min(int(np.searchsorted(cuts, first + stride)), len(cuts) - 1)])
        )
        for basic, indices, chosen, of in (
            (column_basic, columns, basis.columns, period),
            (row_basic, rows, basis.rows, row_period),
        ):
            basic[indices[of[indices] < first]] = False
            basic[indices[chosen][of[indices[chosen]] < first]] = True
        x[columns] = found * (period[columns] < first)
        used += whole @ x[columns]
    at_upper = np.flatnonzero(~column_basic & (x > numbers.lower) & (x - numbers.lower > numbers.upper - x))
    return program._replace(basis=Basis(np.flatnonzero(column_basic), np.flatnonzero(row_basic), at_upper))
