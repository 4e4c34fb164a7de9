"""Minimise over a face of a long LP, part by part.

Most columns of a face are held at a bound. Without them it falls into parts that share no row, and many of those
are a single point. The others are solved in small LPs, as a simplex step costs more the longer the LP is.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.tolerances import Units
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Simplex, minimise_in_turn

_ROWS_AT_ONCE = 2000


def minimise_by_parts(face: Program, x: Floats, costs: Sequence[Floats], units: Units) -> Floats:
    """As `minimise_in_turn`. `x` is a vertex of the face, and `face.basis` is its basis."""
    numbers = face.numbers
    simplex = Simplex(units)
    x = x.copy()
    column_basic, row_basic = basic = face.basic()
    is_loose = column_basic | (numbers.lower < numbers.upper)
    loose = np.flatnonzero(is_loose)
    used = face.matrix @ face.totals(x * ~is_loose)
    is_choice = np.append(~row_basic & (numbers.row_lower < numbers.row_upper), ~column_basic[loose])
    for rows, chosen in _batches(face.matrix[:, face.source[loose]], is_choice):
        columns = loose[chosen]
        part = face.part(columns, rows, used, basic)
        simplex.load(part)
        x[columns] = minimise_in_turn(simplex, part.numbers, [cost[columns] for cost in costs])
    return x


def _batches(matrix: sparse.csc_array, is_choice: Bools) -> Iterator[tuple[Ints, Ints]]:
    """The rows and columns of some whole parts at a time. `is_choice` is by row and then by column.

    A part without a choice is left out.
    """
    rows = matrix.shape[0]
    starts = np.append(np.zeros(rows, dtype=matrix.indptr.dtype), matrix.indptr)
    graph = sparse.csr_array((matrix.data, matrix.indices, starts), shape=(len(is_choice),) * 2)
    count, part = connected_components(graph, directed=False)
    is_open = np.bincount(part[is_choice], minlength=count) > 0
    batch = (np.bincount(part[:rows], minlength=count) * is_open).cumsum() // _ROWS_AT_ONCE
    members = np.flatnonzero(is_open[part])
    members = members[np.argsort(batch[part[members]], kind="stable")]
    for together in np.split(members, np.flatnonzero(np.diff(batch[part[members]])) + 1):
        if len(together):
            yield together[together < rows], together[together >= rows] - rows
