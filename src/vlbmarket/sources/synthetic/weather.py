"""The random parts of the synthetic system: wind, sun, demand and fuel prices.

Every series has a random stream of its own, drawn in the order of time at a fixed resolution. So a longer run
starts with the shorter one, and changing the system's shape leaves the weather as it was.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate

import numpy as np

from vlbmarket.base.arrays import Floats

# Keeps these streams apart from others that are drawn from the same seed, such as the errors of targets.
_WEATHER_STREAMS = 0x57454154
# The share of a zone's variance in wind, cloud and temperature that all zones have in common.
_COMMON_SHARE = 0.5
_LATITUDE = np.radians(48)
# Demand in each hour from midnight, as a share of the day's peak.
_DAILY_DEMAND = (
    np.array(
        [[70, 66, 64, 63, 64, 68, 78, 88, 93, 94, 94, 94], [93, 92, 91, 91, 93, 98, 100, 98, 94, 88, 82, 75]]
    ).ravel()
    / 100
)
_WEEKLY_DEMAND = np.array([0.99, 1, 1, 1, 0.98, 0.89, 0.84])


class _Stream(IntEnum):
    WIND = 0
    CLOUD = 1
    TEMPERATURE = 2
    FUEL = 3


@dataclass(frozen=True, eq=False)
class Weather:
    """One draw, seen at the given times. Zones count from 0."""

    seed: int
    hour: Floats  # the middle of each period, counted from the start of a Monday 1 January

    def wind(self, zone: int, persistence_days: float) -> Floats:
        """Wind power as a share of capacity: a third on average, and more in winter."""
        anomaly = self._zonal(_Stream.WIND, zone, persistence_days * 24)
        return np.asarray(0.95 / (1 + np.exp(0.85 - 0.45 * self._winter() - 1.35 * anomaly)))

    def sun(self, zone: int) -> Floats:
        """Solar power as a share of capacity."""
        declination = np.radians(-23.4) * self._winter(peak_day=-10)
        hour_angle = (self.hour % 24 - 12) * np.pi / 12
        elevation = np.sin(_LATITUDE) * np.sin(declination)
        elevation += np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
        clearness = 0.25 + 0.7 / (1 + np.exp(1.3 * self._zonal(_Stream.CLOUD, zone, 30) - 0.4))
        return np.asarray(np.maximum(elevation, 0) * clearness)

    def demand(self, zone: int) -> Floats:
        """Demand as a share of its usual winter peak."""
        daily = np.interp(self.hour, np.arange(24) + 0.5, _DAILY_DEMAND, period=24)
        weekly = np.interp(self.hour, np.arange(7) * 24 + 12, _WEEKLY_DEMAND, period=7 * 24)
        seasonal = 0.91 + 0.09 * self._winter()
        cold_spells = np.exp(0.03 * self._zonal(_Stream.TEMPERATURE, zone, 96))
        return np.asarray(daily * weekly * seasonal * cold_spells)

    def fuel_price(self) -> Floats:
        """The price of gas and oil as a multiple of its usual level. It changes at midnight."""
        day = (self.hour // 24).astype(int)
        return np.asarray(np.exp(0.1 * self._persistent((_Stream.FUEL, 0), int(day[-1]) + 1, 45))[day])

    def _winter(self, peak_day: int = 15) -> Floats:
        return np.asarray(np.cos(2 * np.pi * (self.hour / 24 - peak_day) / 365.25))

    def _zonal(self, stream: _Stream, zone: int, persistence_hours: float) -> Floats:
        hours = int(self.hour[-1]) + 3
        common = self._persistent((stream, 0), hours, persistence_hours)
        own = self._persistent((stream, zone + 1), hours, persistence_hours)
        mixed = np.sqrt(_COMMON_SHARE) * common + np.sqrt(1 - _COMMON_SHARE) * own
        return np.asarray(np.interp(self.hour, np.arange(hours) - 0.5, mixed))

    def _persistent(self, stream: tuple[int, int], steps: int, persistence_steps: float) -> Floats:
        """A standard normal series whose autocorrelation falls to 1/e in `persistence_steps`."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=(_WEATHER_STREAMS, *stream))
        shocks = np.random.default_rng(seeds).standard_normal(steps)
        kept = float(np.exp(-1 / persistence_steps))
        shocks[1:] *= np.sqrt(1 - kept**2)
        return np.fromiter(accumulate(shocks.tolist(), lambda last, shock: kept * last + shock), float, steps)
