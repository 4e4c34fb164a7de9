"""Water values: the expected value of a future whose clearings are drawn from the latest ones."""

from collections.abc import Mapping
from math import ceil

import numpy as np

from vlbmarket.methods.valuing.prospect import Prospect
from vlbmarket.speedups.recursion import Holdings
from vlbmarket.values.terms import Curve

# With no more clearings left than this, the curve is worked out anew from the end of the run before each one.
# Earlier, it is renewed after one such part of what is left has passed.
_EXACT_CLEARINGS = 16
# While the end is too far off to matter, yesterday's curve is stepped back through this many clearings.
_STEPS_A_CLEARING = 2


class ExpectedValues:
    """The water values of one storage, clearing by clearing, on `levels` equal steps of its capacity."""

    def __init__(self, levels: int, clearing_hours: float) -> None:
        self._levels, self._clearing_hours = levels, clearing_hours
        self._latest: Holdings | None = None
        self._ready: dict[int, Holdings] = {}  # by the number of clearings left

    @property
    def weights(self) -> Mapping[str, float]:
        return {}

    def curve(self, prospect: Prospect) -> Curve:
        return self.holdings(prospect).curve(prospect.storage.energy_mwh)

    def holdings(self, prospect: Prospect) -> Holdings:
        """For the end of today. As far as there is a forecast of the inflow, it replaces that of the history."""
        inflows_mwh = prospect.inflow_ahead_mwh
        holdings = self._latest = self._blind(prospect, left=prospect.left - len(inflows_mwh))
        for inflow_mwh in inflows_mwh[::-1].tolist():
            holdings = self._earlier(prospect, holdings, inflow_mwh)
        return holdings

    def _blind(self, prospect: Prospect, left: int) -> Holdings:
        """The values with so many clearings left, all of them like the history."""
        if left > (near := self._near(prospect)):
            holdings = self._latest or prospect.ending(after=prospect.left - left + near)
            for _ in range(_STEPS_A_CLEARING if self._latest else near):
                holdings = self._earlier(prospect, holdings)
            return holdings
        if left not in self._ready or not left:
            holdings = prospect.ending(after=prospect.left)
            self._ready = {0: holdings}
            for steps in range(1, left + 1):
                holdings = self._earlier(prospect, holdings)
                if steps > left - ceil(left / _EXACT_CLEARINGS):
                    self._ready[steps] = holdings
        return self._ready[left]

    def _near(self, prospect: Prospect) -> int:
        """The end matters from twice the clearings that it takes to empty the storage, or to fill it as it must end."""
        storage, history = prospect.storage, prospect.history
        drawn_mwh = self._clearing_hours * storage.discharge_mw / storage.discharge_efficiency
        near = 2 * storage.energy_mwh / drawn_mwh if drawn_mwh else 0.0
        if storage.final_mwh:
            gained_mwh = sum(step.chargeable_mwh + step.inflow_mwh for step in history) / len(history)
            near = max(near, 2 * storage.final_mwh / gained_mwh if gained_mwh else prospect.left)
        return max(2 * _EXACT_CLEARINGS, ceil(near))

    def _earlier(self, prospect: Prospect, after: Holdings, inflow_mwh: float | None = None) -> Holdings:
        """One clearing earlier: the mean over the history of the value of each of the levels."""
        capacity_mwh = prospect.storage.energy_mwh
        edges_mwh = np.linspace(0.0, capacity_mwh, self._levels + 1)
        total = np.zeros(len(edges_mwh))
        for step in prospect.history:
            end = (
                after if inflow_mwh is None else after.before_gift(inflow_mwh - step.inflow_mwh, capacity_mwh)
            )
            total += step(end).worth(edges_mwh)
        return Holdings.of_steps(edges_mwh, np.diff(total) / (len(prospect.history) * edges_mwh[1]))
