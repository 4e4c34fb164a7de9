"""Units and number formats. Axes hold the tables' own values, and only their ticks are scaled."""

from dataclasses import dataclass
from math import floor, log10
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT

SHARE = "share_like_for_like"
METRIC_NAMES = {
    SHARE: "Like-for-like share",
    "welfare_gain": "Welfare gain",
    "final_level_mwh": "Left in store",
    "share_of_ideal_gain": "Share of ideal gain",
    "regret": "Regret",
    "storage_surplus": "Storage surplus",
    "cycles": "Closed cycles",
    "losing_cycles": "Losing cycles",
    "cycle_losses": "Payments by cycle",
    "make_whole_by_clearing": "Payments by clearing",
    "open_loss": "Open loss",
    "break_even_price": "Break-even price",
    "lost_opportunity": "Lost opportunity",
    "generator_gain": "Generators' gain",
    "load_gain": "Loads' gain",
    "congestion_rent_gain": "Change in congestion rent",
    "others_gain": "Gain of all others",
    "share_storages": "Storages",
    "share_generators": "Generators",
    "share_loads": "Loads",
    "share_congestion_rent": "Congestion rent",
    "share_others": "All others",
    "share_lost": "Lost",
}
# The parts of the like-for-like ideal's gain, and the names of their shares in it.
SHARES_OF = {
    "storage_surplus": "share_storages",
    "generator_gain": "share_generators",
    "load_gain": "share_loads",
    "congestion_rent_gain": "share_congestion_rent",
    "others_gain": "share_others",
    "regret": "share_lost",
}


def largest(values: Any) -> float:
    """The largest finite magnitude, or 0 if there is none beyond rounding."""
    sizes = np.abs(np.asarray(values, dtype=float))
    size = float(sizes[np.isfinite(sizes)].max(initial=0))
    return size if size > AUDIT else 0.0


@dataclass(frozen=True)
class AxisUnit:
    """A unit that suits values up to `size`."""

    name: str
    factor: float
    size: float
    is_count: bool = False

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity

    def text(self, value: float, digits: int = 3) -> str:
        """With the decimals that give the largest value so many digits. A missing value is a dash."""
        if np.isnan(value):
            return "–"
        if self.name == "%" and digits == 3 and 0.9995 <= self.size < 10:
            digits = 4  # or 99.6 would read 100
        decimals = max(0, digits - 1 - floor(log10(self.size / self.factor))) if self.size else 0
        text = f"{round(value / self.factor, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
        return text.rstrip("0").rstrip(".") if self.is_count and "." in text else text

    def tick(self, value: float, _position: int | None = None) -> str:
        return f"{round(value / self.factor, 9) + 0.0:,.9g}".replace("-", "−")

    def apply(self, axis: Axis, bins: int = 5) -> None:
        """Tick an axis, after its data have been drawn."""
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.is_count))
        axis.set_major_formatter(FuncFormatter(self.tick))
        if not self.size:
            axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (-0.05, 1.05)})


def _scaled(values: Any, names: tuple[str, ...], first_step: float) -> AxisUnit:
    size = largest(values)
    step = min(floor(log10(size) / 3), len(names) - 1) if size >= first_step else 0
    return AxisUnit(names[step], 1000.0**step, size)


def money(values: Any, currency: str) -> AxisUnit:
    return _scaled(
        values, tuple(f"{word}{currency}" for word in ("", "thousand ", "million ", "billion ")), 1e4
    )


def energy(values: Any) -> AxisUnit:
    return _scaled(values, ("MWh", "GWh", "TWh"), 2e3)


def power(values: Any) -> AxisUnit:
    return _scaled(values, ("MW", "GW"), 2e3)


def price(values: Any, currency: str) -> AxisUnit:
    return AxisUnit(f"{currency}/MWh", 1, largest(values))


def view(mean: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    """Limits that hold all means, and their intervals as far as these do not flatten them."""
    if np.isnan(mean).all():
        return 0, 1
    least, most = np.nanmin(mean), np.nanmax(mean)
    reach = 0.3 * largest(most - least) or np.inf
    start, end = max(np.nanmin(low), least - reach), min(np.nanmax(high), most + reach)
    margin = 0.07 * (largest(end - start) or largest(mean) or 1)
    return float(start - margin), float(end + margin)


def cannot_be_negative(frame: pd.DataFrame, metric: str) -> bool:
    """A t interval may reach below zero all the same. The axis then cuts it off."""
    is_signed = metric.startswith("share") or metric.endswith(("gain", "surplus"))
    return not is_signed and "baseline" not in frame


def metric_label(frame: pd.DataFrame, metric: str) -> str:
    return f"Δ {METRIC_NAMES[metric]}" if "baseline" in frame else METRIC_NAMES[metric]


def metric_unit(frame: pd.DataFrame, metric: str, currency: str) -> AxisUnit:
    """For a metric and its interval."""
    values = frame[[metric, f"{metric}_low", f"{metric}_high"]]
    if metric == "final_level_mwh":
        return energy(values)
    if metric == "break_even_price":
        return price(values, currency)
    if metric.startswith("share"):
        return AxisUnit("points" if "baseline" in frame else "%", 0.01, largest(values))
    if metric.endswith("cycles"):
        return AxisUnit("", factor=1, size=largest(values), is_count=True)
    return money(values, currency)
