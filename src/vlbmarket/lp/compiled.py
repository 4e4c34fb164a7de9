"""Turn a CVXPY problem into matrices once, and into new numbers for each set of parameter values.

This is the only module that reads CVXPY's parametrised problem. CVXPY holds it as `G x + h` in a cone (zero
rows first, then non-negative ones), with `[G h]` flattened by column and linear in the parameters.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from vlbmarket.market import Floats, Ints

Values = Mapping[str, Floats | float]


class Numbers(NamedTuple):
    """Minimise `cost @ x` with `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


class CompiledLP:
    """A CVXPY linear program in matrix form, with inequalities on single variables turned into bounds.

    Give `constants` for a problem that is solved once: a large problem compiles far faster without parameters.
    """

    def __init__(self, problem: cp.Problem, constants: Values | None = None) -> None:
        self.problem = problem
        self.is_constant = constants is not None
        self.assign(constants or {p.name(): np.zeros(p.shape) for p in problem.parameters()})
        # The solver named here fixes only the layout of the data; it is not run.
        data, _, _ = problem.get_problem_data(cp.CLARABEL, ignore_dpp=self.is_constant)
        form = data["param_prob"]
        self._parameters = {p.name(): _span(form.param_id_to_col[p.id], p.size) for p in form.parameters}
        self.columns = {v.name(): _span(form.var_id_to_col[v.id], v.size) for v in form.variables}
        starts = np.cumsum([0] + [c.size for c in form.constraints])
        self._constraints = {c.id: _span(at, c.size) for c, at in zip(form.constraints, starts, strict=False)}
        self._read(sparse.coo_array(form.A), sparse.csr_array(form.q), form.constr_size, form.cone_dims.zero)

    def _read(
        self, tensor: sparse.coo_array, objective: sparse.csr_array, rows: int, equalities: int
    ) -> None:
        columns, one = objective.shape[0] - 1, tensor.shape[1] - 1
        column, row = np.divmod(tensor.coords[0], rows)
        parameter, weight = tensor.coords[1], tensor.data
        in_h = column == columns
        fixed, varying = ~in_h & (parameter == one), ~in_h & (parameter != one)
        g = sparse.csr_array((weight[fixed], (row[fixed], column[fixed])), shape=(rows, columns))
        g.eliminate_zeros()
        rhs = sparse.csr_array((-weight[in_h], (row[in_h], parameter[in_h])), shape=(rows, one + 1))

        is_bound = np.diff(g.indptr) == 1
        is_bound[:equalities] = is_bound[row[varying]] = False
        is_row = np.ones(rows, dtype=bool)
        maps, offsets = [objective[:columns]], [np.zeros(columns)]
        for sign in (1, -1):
            candidates = np.flatnonzero(is_bound)
            candidates = candidates[sign * g.data[g.indptr[candidates]] > 0]
            # A variable's first bound on this side becomes its bound; any further one stays a row.
            bounded, first = np.unique(g.indices[g.indptr[candidates]], return_index=True)
            taken = candidates[first]
            is_row[taken] = False
            pick = sparse.csr_array((1 / g.data[g.indptr[taken]], (bounded, taken)), shape=(columns, rows))
            maps.append(pick @ rhs)
            offsets.append(np.full(columns, -sign * np.inf))
            offsets[-1][bounded] = 0.0
        kept = np.flatnonzero(is_row)
        maps += [rhs[kept], rhs[kept]]
        offsets += [np.zeros(len(kept)), np.where(kept < equalities, 0.0, np.inf)]

        self.matrix = sparse.csc_array(g[kept])
        self._row = np.cumsum(is_row) - 1
        self._map = sparse.csr_array(sparse.vstack(maps))
        self._offset = np.concatenate(offsets)
        edges = np.cumsum([0] + [len(offset) for offset in offsets])
        self._parts = [slice(start, stop) for start, stop in pairwise(edges.tolist())]
        self._varying = self._row[row[varying]], column[varying], parameter[varying], weight[varying]

    def rows(self, constraint: cp.Constraint) -> Ints:
        """The matrix rows of a constraint that is not a bound."""
        return np.asarray(self._row[self._constraints[constraint.id]])

    def numbers(self, values: Values) -> Numbers:
        flat = self._map @ self._flatten(values) + self._offset
        return Numbers(*(flat[part] for part in self._parts))

    def coefficients(self, values: Values) -> list[tuple[int, int, float]]:
        """Row, column and value of the entries that `matrix` lacks because each is a multiple of a parameter."""
        row, column, parameter, weight = self._varying
        entries = weight * self._flatten(values)[parameter]
        return list(zip(row.tolist(), column.tolist(), entries.tolist(), strict=True))

    def assign(self, values: Values) -> None:
        """Give the values to the CVXPY problem itself, for a solve through CVXPY."""
        for parameter in self.problem.parameters():
            parameter.value = values[parameter.name()]

    def _flatten(self, values: Values) -> Floats:
        flat = np.ones(self._map.shape[1])
        for name, span in self._parameters.items():
            flat[span] = values[name]
        return flat


def _span(start: int, size: int) -> slice:
    return slice(int(start), int(start + size))
