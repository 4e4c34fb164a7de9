"""How links join zones."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats, Ints

Ends = Sequence[tuple[int, int]]  # by link: the zones that it runs from and to


def incidence(zones: int, ends: Ends) -> Floats:
    """By link and zone: 1 where a positive flow leaves, and -1 where it arrives."""
    origin, destination = np.array(ends, dtype=int).reshape(-1, 2).T
    zone = np.arange(zones)
    return np.asarray(1.0 * (zone == origin[:, None]) - (zone == destination[:, None]))


class Islands(NamedTuple):
    """The groups of zones that links join."""

    root: Ints  # by zone: the first zone of its island
    tree: list[int]  # links that join each island without a loop

    @staticmethod
    def of(zones: int, ends: Ends, links: Iterable[int] | None = None) -> "Islands":
        """If `links` is given, only those count, and the tree prefers the earlier ones (Kruskal's algorithm)."""
        root = np.arange(zones)
        tree = []
        for link in range(len(ends)) if links is None else links:
            first, second = sorted(root[list(ends[link])])
            if first != second:
                root[root == second] = first
                tree.append(link)
        return Islands(root=root, tree=tree)

    @property
    def members(self) -> Floats:
        """By island and zone: 1 if the zone belongs to the island."""
        return np.asarray(np.unique(self.root)[:, None] == self.root, dtype=float)
