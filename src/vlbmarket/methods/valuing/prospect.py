"""What one storage knows at a clearing: its latest clearings, its forecast, and where the run must end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import LEAST_RETENTION
from vlbmarket.speedups.recursion import WORTHLESS, Holdings, StepBack
from vlbmarket.values.market import Storage, hours_left


@dataclass(frozen=True, eq=False)
class Prospect:
    """All that a storage's curve for the end of today is worked out from."""

    storage: Storage
    clearing: int
    level_mwh: float  # at the start of today
    usual_hours: float  # the median length of a clearing
    is_in_large_fleet: bool  # where less work is spent on each storage
    past: Sequence[StepBack]  # the latest clearings, the earliest first
    history: Sequence[StepBack]  # those of them that the future is drawn from
    hours_ahead: Floats  # the length of each clearing that is left
    lasting_hours_ahead: Floats  # the same, with each hour counted by the share that lasts to the end
    forecast: Sequence[StepBack]  # of the next few clearings, if the method has one of the orders
    inflow_ahead_mwh: Floats  # what is left of it after each of the next few clearings, if it is forecast

    @property
    def left(self) -> int:
        return len(self.hours_ahead)

    def least_mwh(self, after: int = 0) -> float:
        """The lowest level from which `final_mwh` is still within reach, `after` clearings after today.

        The clearings to come are taken to allow as much charging, and bring as much inflow, as those of the
        history, the poorest first. So the estimate gets more cautious as the end comes near.
        """
        storage, hours = self.storage, self.hours_ahead[after:]
        if not storage.final_mwh or not len(hours):
            return storage.final_mwh or 0.0
        lasting_hours = self.lasting_hours_ahead[after:]
        charge_mw = sorted(step.chargeable_mwh / step.lasting_hours for step in self.history)
        charged_mwh = lasting_hours * np.resize(charge_mw, len(hours))
        known_mwh = self.inflow_ahead_mwh[after:]
        inflow_mw = sorted(step.inflow_mwh / step.lasting_hours for step in self.history)
        unknown_mwh = lasting_hours[len(known_mwh) :] * np.resize(inflow_mw, len(hours) - len(known_mwh))
        lasting = 1 - storage.leakage_per_hour
        gained_mwh = lasting ** hours_left(hours) @ (charged_mwh + np.append(known_mwh, unknown_mwh))
        retention = max(lasting ** float(hours.sum()), LEAST_RETENTION)
        return float(np.clip((storage.final_mwh - gained_mwh) / retention, 0.0, storage.energy_mwh))

    def ending(self, after: int) -> Holdings:
        """How a window ends freely: energy is worthless, but for what `final_mwh` needs, which outbids any order."""
        least_mwh, price = self.least_mwh(after), 2 * max(step.highest_price for step in self.history)
        if not (least_mwh and price):
            return WORTHLESS
        return Holdings(price=np.array([price]), level_mwh=np.array([least_mwh, 0.0]))
