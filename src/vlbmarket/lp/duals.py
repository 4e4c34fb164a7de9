"""The set of all optimal duals of an LP, as a second, small LP."""

import numpy as np
from scipy import sparse

from vlbmarket.lp.compiled import Numbers
from vlbmarket.lp.simplex import Simplex, Unbounded, Vertex
from vlbmarket.market import Bools, Floats, Ints
from vlbmarket.tolerances import DUST, PRICE_TIE, SIMPLEX


class DualFace:
    """The optimal duals of LPs that share a matrix, seen through some `watched` rows.

    A dual is optimal if it is complementary to any one optimal solution: no variable that could rise or fall
    gains by doing so. A variable that appears in one row only, as every order does, just bounds that row's
    dual, so the face has few constraints however many orders there are.

    A face is passed around as `Numbers`. Its variables are the duals.
    """

    def __init__(self, matrix: sparse.csc_array, watched: Ints) -> None:
        self.watched = watched
        entries = np.diff(matrix.indptr)
        self._single, self._coupling = np.flatnonzero(entries == 1), np.flatnonzero(entries > 1)
        self._single_row = matrix.indices[matrix.indptr[self._single]].astype(np.intp)
        self._single_weight = matrix.data[matrix.indptr[self._single]]
        self._positive = self._single_weight > 0
        self._size = matrix.shape[0]
        transposed = sparse.csc_array(matrix[:, self._coupling].T)
        # One model for each direction, so that each starts from a basis of its own kind.
        self._simplex = {sign: Simplex(transposed, PRICE_TIE) for sign in (-1, 1)}

    def at(self, primal: Numbers, vertex: Vertex) -> Numbers:
        """The face of the LP `primal`, of which `vertex` is an optimum."""
        can_rise, can_fall = vertex.x < primal.upper - DUST, vertex.x > primal.lower + DUST
        lower = np.where(vertex.activity < primal.row_upper - DUST, 0.0, -np.inf)
        upper = np.where(vertex.activity > primal.row_lower + DUST, 0.0, np.inf)
        rises, falls = can_rise[self._single], can_fall[self._single]
        limit = primal.cost[self._single] / self._single_weight
        np.minimum.at(
            upper, self._single_row, np.where(np.where(self._positive, rises, falls), limit, np.inf)
        )
        np.maximum.at(
            lower, self._single_row, np.where(np.where(self._positive, falls, rises), limit, -np.inf)
        )
        cost = primal.cost[self._coupling]
        return Numbers(
            np.zeros(self._size),
            lower,
            np.maximum(upper, lower),  # they cross by rounding at most
            np.where(can_fall[self._coupling], cost, -np.inf),
            np.where(can_rise[self._coupling], cost, np.inf),
        )

    def within(
        self, face: Numbers, lower: Floats | float = -np.inf, upper: Floats | float = np.inf
    ) -> Numbers:
        """The part of a face whose watched duals lie within limits."""
        new_lower, new_upper = face.lower.copy(), face.upper.copy()
        old = face.lower[self.watched], face.upper[self.watched]
        new_lower[self.watched], new_upper[self.watched] = np.clip(lower, *old), np.clip(upper, *old)
        return face._replace(lower=new_lower, upper=new_upper)

    def corner(self, face: Numbers, sign: int) -> Floats:
        """The greatest (`sign` 1) or least (-1) watched duals of a face that is a lattice.

        A lattice has one point that is extreme in every coordinate at once, so one LP finds all of them.
        Coordinates without a limit come back as infinities.
        """
        everything = np.ones(len(self.watched), dtype=bool)
        try:
            return self._push(face, everything, sign)
        except Unbounded:
            endless = self._endless(face, sign)
            return np.where(endless, sign * np.inf, self._push(face, ~endless, sign))

    def extreme(self, face: Numbers, index: int, sign: int) -> float:
        """The greatest or least value of one watched dual, on any face."""
        try:
            return float(self._push(face, np.arange(len(self.watched)) == index, sign)[index])
        except Unbounded:
            return sign * np.inf

    def _push(self, face: Numbers, which: Bools, sign: int) -> Floats:
        cost = np.zeros(self._size)
        cost[self.watched[which]] = -sign
        return self._simplex[sign].minimise(face._replace(cost=cost))[self.watched]

    def _endless(self, face: Numbers, sign: int) -> Bools:
        """Which watched duals move along a ray of the face."""
        rays = Numbers(face.cost, *(np.where(np.isinf(bound), bound, 0.0) for bound in face[1:]))
        rays = self.within(rays, upper=1.0) if sign > 0 else self.within(rays, lower=-1.0)
        return sign * self._push(rays, np.ones(len(self.watched), dtype=bool), sign) > SIMPLEX
