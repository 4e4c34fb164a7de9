"""What a method gains, against what it leaves its storages to lose."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vlbmarket.figures.canvas import Canvas, wrapped
from vlbmarket.figures.case import Case, at_points, interval, methods_in
from vlbmarket.figures.lines import method_legend
from vlbmarket.figures.units import METRIC_NAMES, SHARE, Unit, largest, metric_unit, view
from vlbmarket.market import Floats

_NO_CYCLE = -0.22  # where methods without a closed cycle stand, as a share of the axis
_MARKER, _RING = 5.0, 4.0  # in points: a marker, and how much larger the next one on the same spot is
_SAME_SPOT = 0.015  # as a share of each axis


def draw_tradeoff(case: Case, canvas: Canvas) -> pd.DataFrame:
    """In a sweep, each method is a path along the key with the most values, which ends in its marker."""
    keys, lead = case.main_keys[:1], case.main_metrics[0]
    points = case.along(*keys)
    left = "open_loss" if lead == SHARE else "final_level_mwh"
    costs = [name for name in ("losing_cycles", left, "make_whole_by_clearing") if case.has(name)]
    frame = at_points(case.means, points, (lead, *costs, "storage_surplus", "cycles", "unclosed"))
    drawn = [name for name in costs if largest(frame[name])][:2] or ["storage_surplus"]
    grid = canvas.grid(len(drawn), 2 if canvas.is_wide else 1, 19 if canvas.is_wide else 15, y="all")
    for ax, cost in zip(grid.axes, drawn, strict=True):
        unit = metric_unit(frame, cost, case.currency)
        _panel(case, ax, frame, cost, lead, unit, grid.letters)
        ax.set_xlabel(wrapped(unit.label(METRIC_NAMES[cost]), grid.letters))
    gain = metric_unit(frame, lead, case.currency)
    gain.apply(grid.axes[0].yaxis)
    canvas.y_label(gain.label(METRIC_NAMES[lead]))
    paths = [
        f"lines run from {case.settings([key], points[0])[0]} to the markers at {case.label(case.values(key)[-1])}"
        for key in keys
    ]
    canvas.note(
        paths + case.held(*keys) + case.means_note + case.cycles_note(frame, "losing_cycles" in drawn)
    )
    canvas.legend(method_legend(case, frame, markerfacecolor="none"))
    return frame


def _panel(case: Case, ax: Axes, frame: pd.DataFrame, cost: str, lead: str, unit: Unit, letters: int) -> None:
    (x, left, right), (y, low, high) = interval(frame, cost), interval(frame, lead)
    across, up = view(x, left, right), view(y, low, high)
    size = across[1] if cost != "storage_surplus" else across[1] - across[0]
    apart = (frame["cycles"] == 0).to_numpy() & (cost == "losing_cycles")
    if cost != "storage_surplus":
        left, across = np.maximum(left, 0), (-0.07 * size, size)
    x, left, right = (np.where(apart, _NO_CYCLE * size, values) for values in (x, left, right))
    methods = methods_in(frame)
    rows = [np.flatnonzero(frame["method"] == method) for method in methods]
    ends = np.array([own[-1] for own in rows])
    inks = [case.looks[method].colour for method in methods]
    ax.hlines(y[ends], left[ends], right[ends], colors=inks, linewidth=0.5, alpha=0.5)
    ax.vlines(x[ends], low[ends], high[ends], colors=inks, linewidth=0.5, alpha=0.5)
    sizes = _ring_sizes(x[ends] / size, y[ends] / (up[1] - up[0]))
    for method, own, marker_size in zip(methods, rows, sizes, strict=True):
        look = case.looks[method]
        if len(own) > 1:
            ax.plot(x[own], y[own], **look.of_line(marker="."), linewidth=0.8, ms=2.5)
        end = own[-1:]
        ax.plot(x[end], y[end], **look.of_line(), ms=marker_size, mfc="none", mew=1.1, zorder=3, gid=method)
    ax.grid()
    unit.apply(ax.xaxis, bins=max(3, min(6, letters // 8)))
    ax.set(xlim=across, ylim=up)
    if apart.any():
        ticks = [tick for tick in MaxNLocator(4, integer=True).tick_values(0, size) if 0 <= tick <= size]
        ax.set_xticks([_NO_CYCLE * size, *ticks], ["none\nclosed", *map(unit.tick, ticks)])
        ax.axvspan(1.5 * _NO_CYCLE * size, 0.5 * _NO_CYCLE * size, color="0.94", linewidth=0, zorder=0)
        ax.set_xlim(1.5 * _NO_CYCLE * size, size)


def _ring_sizes(x: Floats, y: Floats) -> list[float]:
    """Methods often land on one spot. Each marker there is drawn around those before it."""
    sizes: list[float] = []
    for number in range(len(x)):
        near = np.hypot(x[:number] - x[number], y[:number] - y[number]) < _SAME_SPOT
        sizes.append(max(np.array(sizes)[near] + _RING, default=_MARKER))
    return sizes
