"""Solve a clearing on a meshed grid through a much smaller working LP.

Flows follow from the injections by the shift factors. So the zones' balances and the voltage law come down to one
balance for each island, and one row for each line whose limit matters. Few do. A line is therefore *watched* in a
period only once it was overloaded there (row generation). A long LP also leaves out the orders that are far from the
price, until the prices call for them (column generation). The rounds end at an optimum of the whole LP.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Floats, Groups, Ints
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import SIMPLEX, Units
from vlbmarket.lp.layout import GridLayout, island_and_line_sums
from vlbmarket.lp.program import Basis, Numbers, Program
from vlbmarket.lp.simplex import Infeasible, Simplex, Vertex

# Overloads come in groups that one redispatch relieves. So a round adds only the worst few of each period.
_LINES_A_ROUND = 8
# An LP of more periods than the first number is begun in pieces of the second, without its storages.
_MOST_PERIODS, _PIECE = 400, 48
_ORDERS_NEAR_THE_PRICE = 16  # of each period, which a long LP starts with


class _WholeVertex(Vertex):
    """An optimum of the whole LP. Its duals of the voltage law are left at zero."""

    def __init__(self, x: Floats, activity: Floats, reduced_cost: Floats, dual: Floats) -> None:
        self.x = x
        self.activity = activity
        self.reduced_cost = reduced_cost
        self.dual = dual
        self.is_live = False


class _Working(NamedTuple):
    """The working LP, and how it comes from the whole one."""

    program: Program
    columns: Ints
    row_keys: Ints  # a number for each of its rows that stays the same from round to round
    sums: sparse.csr_array  # its rows, as sums of those of `GridSimplex._matrix`


class GridSimplex(Simplex):
    """As `Simplex`, for programs with one matrix and layout."""

    def __init__(self, matrix: sparse.csc_array, layout: GridLayout, units: Units) -> None:
        super().__init__(units, has_shift_factors=True)
        self._layout = layout
        self._rows = matrix.shape[0]
        self._other_rows = layout.other_rows(self._rows)
        self._lines = layout.flow[:, layout.power_flow.is_line].ravel()
        # The matrix with the lines' flows taken out of their rows. Each has a new row of its own instead.
        entries = matrix.tocoo()
        kept = np.isin(entries.col, self._lines, invert=True, kind="table")
        places = (
            np.append(entries.row[kept], self._rows + self._lines),
            np.append(entries.col[kept], self._lines),
        )
        self._matrix = sparse.csr_array(
            (np.append(entries.data[kept], -np.ones(len(self._lines))), places),
            shape=(sum(matrix.shape), matrix.shape[1]),
        )
        self._by_column = self._matrix.T
        self._was_full = np.zeros(layout.flow.shape, dtype=bool)
        self._is_in_pieces = len(layout.hours) > _MOST_PERIODS

    def load(self, program: Program) -> None:
        """Forget the last program and its basis. The lines that were full in it are watched from the start."""
        self._whole = program
        self._is_watched = self._was_full | self._was_full.any(axis=0)
        self._is_in = np.ones(len(program.source), dtype=bool)  # the columns that the working LP may move
        self._x = program.numbers.lower.copy()  # where the others rest
        self._basic: tuple[Ints, Ints] | None = None  # columns, and keys of rows
        if self._is_in_pieces:
            self._begin_in_pieces()

    def solve(self, numbers: Numbers, start: Floats | None = None) -> Vertex:
        while True:
            self._working = working = self._working_lp(numbers)
            super().load(working.program)
            try:
                self._found = super().solve(working.program.numbers)
            except Infeasible:
                if self._is_in.all():
                    raise
                self._is_in[:] = True
                continue
            self._x[working.columns] = self._found.x
            if self._found.is_live:
                basis = self.basis()
                self._basic = working.columns[basis.columns], working.row_keys[basis.rows]
            vertex = self._whole_vertex(numbers)
            is_wanted = self._wanted_columns(numbers, vertex)
            has_overloads = self._watch_overloads(numbers, vertex)
            if not has_overloads and not len(is_wanted):
                return vertex
            self._is_in[is_wanted] = True

    def still_optimal(self, vertex: Vertex, cost: Floats) -> Vertex | None:
        if not self._is_in.all() or not super().still_optimal(self._found, cost[self._working.columns]):
            return None
        vertex.dual, vertex.reduced_cost = self._duals(cost)
        return vertex

    def _working_lp(self, numbers: Numbers) -> _Working:
        is_moving = self._is_in & (numbers.lower < numbers.upper)
        is_moving[self._lines] = False
        is_moving[self._layout.flow[self._is_watched]] = True
        is_moving[self._layout.offer[0, 0]] = True  # HiGHS solves no LP without a column
        if self._basic:
            is_moving[self._basic[0]] = True
        columns = np.flatnonzero(is_moving)
        sums, row_keys = self._row_sums()
        matrix = (sums @ self._matrix).tocsc()

        self._x = np.clip(self._x, numbers.lower, numbers.upper)
        used = matrix @ self._whole.totals(np.where(is_moving, 0.0, self._x))
        limits = np.zeros((self._matrix.shape[0], 2))
        limits[: self._rows] = np.column_stack([numbers.row_lower, numbers.row_upper])
        own = numbers.part(columns, rows=slice(0)).with_rows(*(sums @ limits).T).less(used)
        basis = Basis(columns=columns[:0], rows=np.arange(len(row_keys)))  # quicker than presolving
        if self._basic:
            basic = np.searchsorted(columns, self._basic[0])
            is_at_upper = self._x[columns] == own.upper
            is_at_upper[basic] = False
            rows = np.flatnonzero(np.isin(row_keys, self._basic[1]))
            basis = Basis(columns=basic, rows=rows, at_upper=np.flatnonzero(is_at_upper))
        program = Program(matrix=matrix, numbers=own, source=self._whole.source[columns], basis=basis)
        return _Working(program=program, columns=columns, row_keys=row_keys, sums=sums)

    def _row_sums(self) -> tuple[sparse.csr_array, Ints]:
        """The working LP's rows and their keys: those that are not of the grid, the islands, and the watched lines.

        Each takes the row that its key names, or a weighted sum of balances, or both.
        """
        layout, others = self._layout, self._other_rows
        period, line = self._is_watched.nonzero()
        islands = layout.balance[:, np.unique(layout.power_flow.reference)].ravel()
        row_keys = np.concatenate([others, islands, self._rows + layout.flow[period, line]])
        taken = np.append(np.arange(len(others)), np.arange(len(others) + len(islands), len(row_keys)))
        of_grid = island_and_line_sums(layout.power_flow, len(layout.hours), period, line).tocoo()
        per_hour = of_grid.data / layout.hours[of_grid.col // layout.balance.shape[1]]  # balances are in MWh
        entries = np.append(np.ones(len(taken)), per_hour)
        rows = np.append(taken, len(others) + of_grid.row)
        columns = np.append(row_keys[taken], layout.balance.ravel()[of_grid.col])
        shape = len(row_keys), self._matrix.shape[0]
        return sparse.csr_array((entries, (rows, columns)), shape=shape), row_keys

    def _whole_vertex(self, numbers: Numbers) -> Vertex:
        layout, x = self._layout, self._x.copy()
        activity = (self._matrix @ self._whole.totals(x))[: self._rows]
        into_lines_mw = (activity - numbers.row_lower)[layout.balance] / layout.hours[:, None]
        follows = layout.power_flow.is_line & ~self._is_watched
        x[layout.flow[follows]] = (into_lines_mw @ layout.power_flow.shift_factors.T)[follows]
        activity[layout.balance] = numbers.row_lower[layout.balance]
        dual, reduced_cost = self._duals(numbers.cost)
        return _WholeVertex(x=x, activity=activity, reduced_cost=reduced_cost, dual=dual)

    def _duals(self, cost: Floats) -> tuple[Floats, Floats]:
        """Of the whole LP's rows and columns."""
        dual = self._found.dual @ self._working.sums
        return dual[: self._rows], cost - (self._by_column @ dual)[self._whole.source]

    def _watch_overloads(self, numbers: Numbers, vertex: Vertex) -> bool:
        """Watch the worst overloads of each period, and say whether there were any."""
        flow, is_line = self._layout.flow, self._layout.power_flow.is_line
        overload_mw = self._layout.overload_mw(numbers, vertex.x)
        self._was_full = is_line & (overload_mw > -self.units.dust)
        is_new = is_line & ~self._is_watched & (overload_mw > SIMPLEX * self.units.mwh)
        if not is_new.any():
            return False
        overload_mw[~is_new] = 0.0
        crowded = is_new.sum(axis=1) > _LINES_A_ROUND
        if crowded.any():
            is_new[crowded] = overload_mw[crowded] >= np.sort(overload_mw[crowded])[:, [-_LINES_A_ROUND]]
        self._is_watched |= is_new
        if self._basic:
            self._basic = np.append(self._basic[0], flow[is_new]), self._basic[1]
        return True

    def _wanted_columns(self, numbers: Numbers, vertex: Vertex) -> Ints:
        """Those left out that would gain by moving."""
        out = np.flatnonzero(~self._is_in)
        reduced_cost, x, tie = vertex.reduced_cost[out], vertex.x[out], SIMPLEX * self.units.price
        would_rise = (reduced_cost < -tie) & (x < numbers.upper[out])
        would_fall = (reduced_cost > tie) & (x > numbers.lower[out])
        return out[would_rise | would_fall]

    def _begin_in_pieces(self) -> None:
        """Clear the market without storage, a few periods at a time. Keep its full lines and its marginal orders."""
        layout, whole = self._layout, self._whole
        period = np.full(whole.matrix.shape[1], -1)
        for columns in (layout.offer, layout.bid, layout.flow):
            period[columns] = np.arange(len(layout.hours))[:, None]
        period = period[whole.source]
        by_period = Groups.of(period, count=len(layout.hours))
        was_full = np.zeros((_PIECE, layout.flow.shape[1]), dtype=bool)
        for first in range(0, len(layout.hours), _PIECE):
            span = slice(first, min(first + _PIECE, len(layout.hours)))
            columns = np.sort(by_period.members(span.start, span.stop))
            piece, piece_layout = _piece(whole, layout, span, columns)
            simplex = GridSimplex(piece.matrix, piece_layout, self.units)
            simplex._was_full = was_full[: span.stop - span.start]
            simplex.load(piece)
            try:
                vertex = simplex.solve(piece.numbers)
            except SolveError:  # it needs the storages, and so it keeps all of its orders
                continue
            self._x[columns] = vertex.x
            self._is_watched[span] = was_full[: span.stop - span.start] = simplex._was_full
            orders = np.arange(piece.matrix.shape[1], len(columns))
            orders = orders[np.lexsort((np.abs(vertex.reduced_cost[orders]), period[columns[orders]]))]
            rank = np.arange(len(orders)) - np.searchsorted(period[columns[orders]], period[columns[orders]])
            is_far = (rank >= _ORDERS_NEAR_THE_PRICE) & (np.abs(vertex.reduced_cost[orders]) > self.units.tie)
            self._is_in[columns[orders[is_far]]] = False


def _piece(whole: Program, layout: GridLayout, span: slice, columns: Ints) -> tuple[Program, GridLayout]:
    """The LP of the orders and flows of some periods. `columns` are these, in rising order."""
    own, rows = columns[columns < whole.matrix.shape[1]], layout.balance[span].ravel()
    piece = Program(
        matrix=sparse.csc_array(whole.matrix[:, own][rows]),
        numbers=whole.numbers.part(columns, rows),
        source=np.searchsorted(own, whole.source[columns]),
    )
    return piece, layout._replace(
        hours=layout.hours[span],
        balance=np.arange(len(rows)).reshape(layout.balance[span].shape),
        voltage_law=layout.voltage_law[span, :0],
        offer=np.searchsorted(own, layout.offer[span]),
        bid=np.searchsorted(own, layout.bid[span]),
        flow=np.searchsorted(own, layout.flow[span]),
    )
