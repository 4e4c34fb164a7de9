"""The horizontal axis of a run: real times where the tables have them, and otherwise clearings."""

# matplotlib.dates has no type hints.
# mypy: allow-untyped-calls

from datetime import datetime
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.layout.canvas import Panels, wrapped

_MOST_DIVIDERS = 14
_TICK_LETTERS = 6.5


class Timeline:
    """Where periods and clearings begin and end. Without times, clearing c spans c − 0.5 to c + 0.5."""

    def __init__(self, periods: pd.DataFrame, timezone: str | None) -> None:
        """`periods` has one row per period, with its `clearing`, `period_hours` and `time`."""
        clearing, hours = periods["clearing"].to_numpy(), periods["period_hours"].to_numpy()
        self.clearings, self.periods, self.hours = int(clearing[-1]), len(clearing), float(hours.sum())
        self.has_times = bool(periods["time"].notna().all())
        self._timezone = timezone
        self.first_period = np.searchsorted(clearing, np.arange(1, self.clearings + 2))
        if self.has_times:
            starts = dates.date2num(pd.to_datetime(periods["time"], utc=True).dt.tz_localize(None).to_numpy())
            self.edges: Floats = np.append(starts, starts[-1] + hours[-1] / 24)
        else:
            elapsed = np.append(0, hours.cumsum())
            self.edges = np.interp(elapsed, elapsed[self.first_period], np.arange(self.clearings + 1) + 0.5)
        self.clearing_edges: Floats = self.edges[self.first_period]

    def span(self, first: int, last: int) -> Floats:
        """The edges of the periods of these clearings."""
        return self.edges[self.first_period[first - 1] : self.first_period[last] + 1]

    def ends(self, first: "pd.Series[int]", last: "pd.Series[int]") -> tuple[Floats, Floats]:
        """Where each of the `first` clearings begins, and where each of the `last` ones ends."""
        return self.clearing_edges[first.to_numpy() - 1], self.clearing_edges[last.to_numpy()]

    def is_long(self, most_periods: int) -> bool:
        """Whether a figure with room for so many periods had better show clearings."""
        return self.periods > most_periods and self.clearings > 30

    def local(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with its times on the scenario's own clock, or without the column if there are none."""
        if not self.has_times:
            return frame.drop(columns="time")
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True).dt.tz_convert(self._timezone))

    def apply(self, panels: Panels, first: int = 1, last: int | None = None) -> None:
        """Limit, tick and label the shared axis of some panels, and divide it into clearings if they are few."""
        last = last or self.clearings
        self._tick(panels.axes[0], first, last, panels.letters)
        label = "Clearing"
        if self.has_times:
            start = pd.Timestamp(self.clearing_edges[first - 1], unit="D", tz="UTC").round("s")
            label = f"Time from {start.tz_convert(self._timezone):%Y-%m-%d}"
            label += f" ({self._timezone})" if self._timezone else ""
        last_row = panels.axes[(len(panels.axes) - 1) // panels.columns * panels.columns :]
        if len(label) <= panels.letters or panels.columns == 1:
            for ax in last_row:
                ax.set_xlabel(wrapped(label, panels.letters))
        else:  # one label in the middle serves all
            room = int(panels.letters * (2 if panels.columns > 2 else 1.4))
            last_row[(len(last_row) - 1) // 2].set_xlabel(wrapped(label, room))
        if 0 < last - first <= _MOST_DIVIDERS:
            inner = self.clearing_edges[first:last]
            for ax in panels.axes:
                ax.vlines(inner, 0, 1, transform=ax.get_xaxis_transform(), color="0.85", lw=0.5, zorder=0)

    def _tick(self, ax: Axes, first: int, last: int, letters: int) -> None:
        """Limit and tick one axis that has room for so many letters."""
        ax.set_xlim(self.clearing_edges[first - 1], self.clearing_edges[last])
        if not self.has_times:
            bins = max(2, min(12, letters // (len(str(last)) + 2)))
            ax.xaxis.set_major_locator(MaxNLocator(bins, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
            return
        zone = ZoneInfo(self._timezone or "UTC")
        start, end = ax.get_xlim()
        locator = dates.AutoDateLocator(tz=zone, minticks=2, maxticks=max(7, min(13, letters // 7)))
        ticks = np.asarray(locator.tick_values(dates.num2date(start, zone), dates.num2date(end, zone)))
        ticks = ticks[(ticks >= start) & (ticks < end)]  # a label at the very end would touch the next panel
        if len(ticks) > 1:
            ticks = ticks[:: ceil(_TICK_LETTERS * (end - start) / (letters * np.median(np.diff(ticks))))]
        ax.set_xticks(ticks, _tick_labels(dates.num2date(ticks, zone)))


def _tick_labels(times: list[datetime]) -> list[str]:
    if len(times) > 1 and all((time.day, time.hour, time.minute) == (1, 0, 0) for time in times):
        return [f"{time:%Y}" if time.month == 1 else f"{time:%b}" for time in times]
    return [f"{time:%H:%M}" if time.hour or time.minute else f"{time.day} {time:%b}" for time in times]
