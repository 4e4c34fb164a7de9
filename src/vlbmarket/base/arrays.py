"""The array types that all stages share, and work on arrays that are cut into stretches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


class Groups(NamedTuple):
    """Indices, sorted by the number of the group that each is in. Group `g` starts at `edges[g]`."""

    order: Ints
    edges: Ints

    @staticmethod
    def of(group: Ints, count: int) -> "Groups":
        order = np.argsort(group, kind="stable")
        return Groups(order=order, edges=np.searchsorted(group[order], np.arange(count + 1)))

    def span(self, group: int) -> slice:
        return slice(self.edges[group], self.edges[group + 1])

    def members(self, first: int, stop: int) -> Ints:
        """Those of the groups from `first` up to `stop`."""
        return self.order[self.edges[first] : self.edges[stop]]


def sums_between(values: Floats, edges: Ints) -> Floats:
    """The sums from each edge to the next, free of the cancellation that a running sum would bring."""
    sums, filled = np.zeros(len(edges) - 1), np.flatnonzero(edges[1:] > edges[:-1])
    if len(filled):
        sums[filled] = np.add.reduceat(values[: edges[-1]], edges[filled])
    return sums


def rows_between(first: Ints, stop: Ints) -> Ints:
    """All rows from each `first` up to its `stop`."""
    counts = stop - first
    return np.asarray(np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts))


def interleaved(*edges: Ints) -> Ints:
    """The first entry of each array, then the second of each, and so on; and the first array's extra last one."""
    return np.append(np.column_stack([edges[0][:-1], *edges[1:]]), edges[0][-1])
