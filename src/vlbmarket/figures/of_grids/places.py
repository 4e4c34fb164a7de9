"""Where to draw the zones of a network that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from vlbmarket.base.arrays import Floats, Ints

_STEPS = 60


def spread_out(zones: int, ends: Ints) -> Floats:
    """An x and a y for each zone, so that distances are about the number of links between two zones.

    `ends` has the two zones of each link. Classical multidimensional scaling gives a start, which stress
    majorisation improves (Gansner, Koren and North, "Graph drawing by stress majorization"). Nothing is random.
    """
    graph = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(zones, zones))
    hops = shortest_path(graph, directed=False, unweighted=True)
    is_joined = np.isfinite(hops)
    hops[~is_joined] = hops[is_joined].max() / 2 + 1.5  # islands lie beside each other

    centring = np.eye(zones) - 1 / zones
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    angles = np.arange(zones)
    places += 0.05 * np.column_stack([np.cos(angles), np.sin(angles)])  # parts zones with the same neighbours

    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / zones)
    for _ in range(_STEPS):
        pull = weights * hops / np.maximum(cdist(places, places), 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return np.asarray(places)
