"""Minimise over a face of a long LP, part by part.

Most columns of a face are held at a bound. Without them it falls into parts that share no row, and many of those
are a single point. The others are solved in small LPs, as a simplex step costs more the longer the LP is.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import Units
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Simplex, minimise_in_turn

_ROWS_AT_ONCE = 2000


def independent_parts(matrix: sparse.csc_array) -> tuple[int, Ints, Ints]:
    """How many parts the matrix falls into that share no row or column, and the part of each row and each column."""
    rows = matrix.shape[0]
    starts = np.append(np.zeros(rows, dtype=matrix.indptr.dtype), matrix.indptr)
    graph = sparse.csr_array((matrix.data, matrix.indices, starts), shape=(sum(matrix.shape),) * 2)
    count, part = connected_components(graph, directed=False)
    return count, part[:rows], part[rows:]


def minimise_by_parts(face: Program, x: Floats, costs: Sequence[Floats], units: Units) -> Floats:
    """As `minimise_in_turn`. `x` is a vertex of the face, and `face.basis` is its basis."""
    numbers = face.numbers
    simplex = Simplex(units)
    x = x.copy()
    column_basic, row_basic = basic = face.basic()
    is_loose = column_basic | (numbers.lower < numbers.upper)
    loose = np.flatnonzero(is_loose)
    used = face.matrix @ face.totals(x * ~is_loose)
    count, row_part, column_part = independent_parts(face.matrix[:, face.source[loose]])
    has_choice = np.zeros(count, dtype=bool)
    has_choice[row_part[~row_basic & (numbers.row_lower < numbers.row_upper)]] = True
    has_choice[column_part[~column_basic[loose]]] = True
    # Some whole parts are solved at a time. Those without a choice are in no batch.
    batch = (np.bincount(row_part, minlength=count) * has_choice).cumsum() // _ROWS_AT_ONCE
    batch[~has_choice] = -1
    row_batch, column_batch = batch[row_part], batch[column_part]
    for number in np.unique(batch[has_choice]):
        columns = loose[column_batch == number]
        part = face.part(columns, np.flatnonzero(row_batch == number), used, basic)
        simplex.load(part)
        x[columns] = minimise_in_turn(simplex, part.numbers, [cost[columns] for cost in costs])
    return x
