"""A linear or integer program over named variables, solved by SciPy."""

import numpy as np
from scipy.optimize import linprog

INF = np.inf
_INFEASIBLE, _UNBOUNDED, _FAILED = 2, 3, 4
SLACK = 1e-8  # within which a pinned value may move


def minimum(cost, **problem):
    """The least cost and its point: +inf if there is no point, -inf if there is no limit."""
    found = linprog(cost, **problem, options={"presolve": False, "mip_rel_gap": 0})
    if found.status == _FAILED:  # now and then HiGHS rejects its own answer to an integer program
        found = linprog(cost, **problem, options={"mip_rel_gap": 0})
    if found.status in (_INFEASIBLE, _UNBOUNDED):
        return (INF if found.status == _INFEASIBLE else -INF), None
    assert found.success, found.message
    return found.fun, found.x


class Program:
    """A maximisation over named variables. A row is a dict from name to coefficient."""

    def __init__(self):
        self.bounds, self.value, self.binary = {}, {}, set()
        self.equal, self.at_most = [], []

    def variable(self, name, lower=0.0, upper=INF, value=0.0):
        self.bounds[name], self.value[name] = (lower, upper), value
        return name

    def between(self, lower, row, upper):
        if upper < INF:
            self.at_most.append((row, upper))
        if lower > -INF:
            self.at_most.append(({name: -weight for name, weight in row.items()}, -lower))

    def pin(self, row, value):
        self.between(value - SLACK, row, value + SLACK)

    def matrix(self, rows):
        column = {name: index for index, name in enumerate(self.bounds)}
        matrix = np.zeros((len(rows), len(column)))
        for line, (row, _) in zip(matrix, rows, strict=True):
            line[[column[name] for name in row]] = list(row.values())
        return matrix, np.array([right for _, right in rows], dtype=float)

    def solve(self, value=None):
        """The maximum, which is -inf if there is no feasible point, and the variables by name."""
        value = self.value if value is None else value
        (a_eq, b_eq), (a_ub, b_ub) = self.matrix(self.equal), self.matrix(self.at_most)
        least, x = minimum(
            [-value.get(name, 0.0) for name in self.bounds],
            A_eq=a_eq,
            b_eq=b_eq,
            A_ub=a_ub,
            b_ub=b_ub,
            bounds=list(self.bounds.values()),
            integrality=[name in self.binary for name in self.bounds],
        )
        return -least, None if x is None else dict(zip(self.bounds, x, strict=True))

    def maximum(self, value=None):
        return self.solve(value)[0]
