"""Learned values: a weighted mean of candidate curves, with weights fitted to hindsight on the run's own past."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import nnls

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.valuing.expected import ExpectedValues
from vlbmarket.methods.valuing.prospect import Prospect
from vlbmarket.speedups.recursion import Holdings, StepBack
from vlbmarket.values.terms import Curve

FITTED_CLEARINGS = 91  # how many of the latest clearings the weights are fitted on
_REFIT_CLEARINGS = 7  # how many pass between two fits
_PULL = 1e-4  # towards equal weights, against a mean squared error that is relative to the values

_BLIND = ("water values", "recent past", "today repeated")
_WITH_FORECAST = ("forecast", "forecast + water values")


class LearnedValues:
    """The curves of one storage, clearing by clearing. All are marginal values on `levels` equal steps."""

    def __init__(self, levels: int, clearing_hours: float, lookahead: int, has_forecast: bool) -> None:
        self._levels, self._lookahead, self._has_forecast = levels, lookahead, has_forecast
        self._water_values = ExpectedValues(levels, clearing_hours)
        self._names = _BLIND + _WITH_FORECAST * has_forecast
        self._weights = np.full(len(self._names), 1 / len(self._names))
        # For each of the latest clearings, the earliest first: its values by candidate and level.
        self._candidates: deque[Floats] = deque(maxlen=FITTED_CLEARINGS)

    @property
    def weights(self) -> Mapping[str, float]:
        return dict(zip(self._names, self._weights.tolist(), strict=True))

    def curve(self, prospect: Prospect) -> Curve:
        capacity_mwh = prospect.storage.energy_mwh
        edges_mwh = np.linspace(0.0, capacity_mwh, self._levels + 1)
        candidates = self._todays_candidates(prospect)
        if self._candidates and prospect.clearing % _REFIT_CLEARINGS == 0:
            hindsight = self._hindsight(prospect, today=candidates[1], edges_mwh=edges_mwh)
            self._weights = fitted_weights(np.array(self._candidates), hindsight)
        values = np.array([candidate.marginal_values(edges_mwh) for candidate in candidates])
        self._candidates.append(values)
        return Holdings.of_steps(edges_mwh, self._weights @ values).curve(capacity_mwh)

    def _todays_candidates(self, prospect: Prospect) -> list[Holdings]:
        """In the order of their names."""
        water_values = self._water_values.holdings(prospect)

        def window(clearings: Sequence[StepBack], ends_freely: bool) -> Holdings:
            clearings = clearings[: prospect.left]
            is_free = ends_freely or len(clearings) == prospect.left
            holdings = prospect.ending(after=len(clearings)) if is_free else water_values
            for step_back in reversed(clearings):
                holdings = step_back(holdings)
            return holdings

        recent = prospect.past[-self._lookahead :]
        replayed = [recent[lead % len(recent)] for lead in range(self._lookahead)]
        repeated = [prospect.past[-1]] * (self._lookahead - 1)
        candidates = [water_values, window(replayed, ends_freely=True), window(repeated, ends_freely=False)]
        if self._has_forecast:
            candidates += [window(prospect.forecast, ends_freely=free) for free in (True, False)]
        return candidates

    def _hindsight(self, prospect: Prospect, today: Holdings, edges_mwh: Floats) -> Floats:
        """By earlier clearing and level: what its last level turned out to be worth, given today's values."""
        holdings, values = today, []
        for step_back in reversed(prospect.past[-len(self._candidates) :]):
            holdings = step_back(holdings)
            values.append(holdings.marginal_values(edges_mwh))
        return np.array(values[::-1])


def fitted_weights(candidates: Floats, hindsight: Floats) -> Floats:
    """The weights, at least 0 and adding up to 1, whose mean of the candidates is nearest to hindsight.

    `candidates` is by clearing, candidate and level, and `hindsight` by clearing and level. As the weights add up to
    1, the mean's error is the mean of the errors. So the best weights are the non-negative least-squares solution of
    "no error, and a sum of 1", scaled to that sum.
    """
    count = candidates.shape[1]
    scale = candidates.mean(axis=(1, 2))
    counts = scale > 0
    errors = (candidates - hindsight[:, None])[counts] / scale[counts, None, None]
    errors = errors.transpose(0, 2, 1).reshape(-1, count)
    rows = np.vstack([errors / np.sqrt(max(len(errors), 1)), np.sqrt(_PULL) * np.eye(count), np.ones(count)])
    weights, _ = nnls(rows, np.append(np.zeros(len(rows) - 1), 1.0))
    return np.asarray(weights / weights.sum())
