"""Which values of stored energy would make a storage's schedule the best one at given prices.

A storage that charges values a MWh at no less than it pays, one that could charge more at no more than that, and
likewise for discharge and inflow. While it is neither empty nor full, the value carries from period to period.
The schedule is the best one exactly if some values meet all this. The test is in prices, so it is as sharp for a
small storage as for a large one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vlbmarket.audit.findings import excess
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import Units
from vlbmarket.values.market import Storage, per_storage, retention
from vlbmarket.values.outcome import Operation

# The share of a value's own size that counts towards the size of its allowance. It covers the rounding of long
# products, and is far below anything of economic meaning.
OWN_SIZE = 1e-3


class Band(NamedTuple):
    """The least and the most that a MWh can be worth."""

    least: Floats
    most: Floats

    def __and__(self, other: "Band") -> "Band":
        return Band(np.maximum(self.least, other.least), np.minimum(self.most, other.most))

    def at_limits(
        self, level_mwh: Floats, lowest_mwh: Floats | float, highest_mwh: Floats, slack: float
    ) -> "Band":
        """Where a level cannot rise or fall, the worth of doing so says nothing."""
        least = np.where(level_mwh < highest_mwh - slack, self.least, -np.inf)
        return Band(least, np.where(level_mwh > lowest_mwh + slack, self.most, np.inf))

    def gap(self, storages: Sequence[Storage], units: Units) -> Floats:
        """How far the band is from holding any value, in price units of a MWh bought, less its own rounding."""
        size = units.price / per_storage(storages, "charge_efficiency")
        size = size + OWN_SIZE * np.nan_to_num(np.abs(self.least), posinf=0.0)
        return np.asarray(excess(self.least, self.most) * (units.price / size))


def band_of_steps(energy_mwh: Floats, value: Floats, level_mwh: float, slack: float) -> tuple[float, float]:
    """The values just above and just below a level, on falling steps. Beyond their ends there is no limit."""
    edges = np.concatenate([[0.0], energy_mwh.cumsum()])
    above = int(edges.searchsorted(level_mwh + slack, "right"))
    below = int(edges.searchsorted(level_mwh - slack))
    least = value[max(above - 1, 0)] if above < len(edges) else -np.inf
    return float(least), float(value[min(below, len(value)) - 1]) if below and len(value) else np.inf


def own_band(
    storages: Sequence[Storage],
    operation: Operation,
    limits_mw: Floats,
    price: Floats,
    bonus: Floats | float,
    slack: float,
) -> Band:
    """What each period's trades say by themselves. `bonus` is added to the worth of a MWh drawn."""
    cost = (price + per_storage(storages, "charge_cost")) / per_storage(storages, "charge_efficiency")
    worth = (price - per_storage(storages, "discharge_cost")) * per_storage(storages, "discharge_efficiency")
    return band_of_trades(operation, limits_mw, (cost, worth + bonus, np.zeros(1)), slack)


def band_of_trades(operation: Operation, limits_mw: Floats, costs: Sequence[Floats], slack: float) -> Band:
    """`costs` are those of a MWh in store: by charging, by not discharging, and by taking inflow."""
    stored = operation.charge_mw, limits_mw[1] - operation.discharge_mw, operation.inflow_mw
    band = Band(np.full(costs[0].shape, -np.inf), np.full(costs[0].shape, np.inf))
    for stored_mw, limit_mw, cost in zip(stored, limits_mw, costs, strict=True):
        band &= Band(
            np.where(stored_mw > slack, cost, -np.inf), np.where(stored_mw < limit_mw - slack, cost, np.inf)
        )
    return band


def carried_back(
    storages: Sequence[Storage],
    hours: Floats,
    level_mwh: Floats,
    band: Band,
    lasts: Sequence[int],
    slack: float,
) -> Band:
    """Each period's band, narrowed by those after it. Nothing carries over from beyond the periods in `lasts`.

    The last two axes of the band are period and storage.
    """
    kept = np.roll(retention(storages, hours), -1, axis=0)
    kept[lasts] = np.nan  # NaN breaks the chain
    can_move = level_mwh < per_storage(storages, "energy_mwh") - slack, level_mwh > slack
    longest, ends = int(np.diff(lasts, prepend=-1).max()), []
    for bound, is_linked in zip((band.least.copy(), -band.most), can_move, strict=True):
        factor, step = np.where(is_linked, kept, np.nan), 1
        while step < longest:  # each pass doubles how far ahead a period sees
            with np.errstate(invalid="ignore"):
                bound[..., :-step, :] = np.fmax(bound[..., :-step, :], factor[:-step] * bound[..., step:, :])
            factor[:-step], step = factor[:-step] * factor[step:], 2 * step
        ends.append(bound)
    return Band(ends[0], -ends[1])


def level_error(
    storages: Sequence[Storage], hours: Floats, initial_mwh: Floats, operation: Operation
) -> Floats:
    """By period and storage: how far the level is from what the trades give, per unit of their rounding."""
    charge, discharge, inflow, level = operation
    discharge_efficiency, dt = per_storage(storages, "discharge_efficiency"), hours[:, None]
    rise = dt * (
        charge * per_storage(storages, "charge_efficiency") + inflow - discharge / discharge_efficiency
    )
    before = np.vstack([initial_mwh, level[:-1]]) * retention(storages, hours)
    return np.asarray(np.abs(level - before - rise) / np.maximum(dt / discharge_efficiency / 4, 1.0))


def beyond_limits(storages: Sequence[Storage], operation: Operation, limits_mw: Floats) -> Floats:
    """By period and storage: the most by which a power or the level is out of its bounds."""
    limits = *limits_mw, per_storage(storages, "energy_mwh")
    beyond = [np.maximum(-value, value - limit) for value, limit in zip(operation, limits, strict=True)]
    return np.asarray(np.max(beyond, axis=0))
