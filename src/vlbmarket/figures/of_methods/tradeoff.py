"""What a method gains, against what it leaves its storages to lose."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults, at_points, interval, methods_in
from vlbmarket.figures.layout.canvas import Canvas, wrapped
from vlbmarket.figures.layout.units import (
    METRIC_NAMES,
    SHARE,
    AxisUnit,
    cannot_be_negative,
    largest,
    metric_unit,
    view,
)
from vlbmarket.figures.of_methods.lines import method_legend

_MARKER = 4.8  # in points
_APART = (2.1, 0.035)  # how far markers stay from each other: in letters across, and as a share of the height


def draw_tradeoff(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """In a sweep, each method is a path along the key with the most values, which ends in its marker."""
    keys = case.main_keys[:1]
    points = case.along(*keys)
    has_shares = at_points(case.means, points, [SHARE])[SHARE].notna().all()
    lead = SHARE if has_shares else "welfare_gain"  # a method without a share would vanish
    left = "open_loss" if lead == SHARE else "final_level_mwh"
    costs = [name for name in ("losing_cycles", left, "make_whole_by_clearing") if case.has(name)]
    frame = at_points(case.means, points, (lead, *costs, "storage_surplus", "cycles", "unclosed"))
    drawn = [name for name in costs if largest(frame[name])][:2] or ["storage_surplus"]
    grid = canvas.grid(len(drawn), 2 if canvas.is_wide else 1, 19 if canvas.is_wide else 15, y="all")
    moved = False
    for ax, cost in zip(grid.axes, drawn, strict=True):
        unit = metric_unit(frame, cost, case.currency)
        moved |= _panel(case, ax, frame, cost, lead, unit, grid.letters)
        ax.set_xlabel(wrapped(unit.label(METRIC_NAMES[cost]), grid.letters))
    gain = metric_unit(frame, lead, case.currency)
    gain.apply(grid.axes[0].yaxis)
    canvas.y_label(gain.label(METRIC_NAMES[lead]))
    paths = [
        f"lines run from {case.settings([key], points[0])[0]} to the markers at {case.label(case.values(key)[-1])}"
        for key in keys
    ]
    paths += ["a thin black line leads from a marker that was moved aside to its place"] * moved
    canvas.note(
        paths + case.held(*keys) + case.means_note + case.cycles_note(frame, "losing_cycles" in drawn)
    )
    canvas.legend(method_legend(case, frame))
    return frame


def _panel(
    case: CaseResults, ax: Axes, frame: pd.DataFrame, cost: str, lead: str, unit: AxisUnit, letters: int
) -> bool:
    """Returns whether any marker was moved aside."""
    (x, left, right), (y, low, high) = interval(frame, cost), interval(frame, lead)
    (start, end), up = view(x, left, right), view(y, low, high)
    floor = 0 if cannot_be_negative(frame, cost) else start
    methods = methods_in(frame)
    rows = [np.flatnonzero(frame["method"] == method) for method in methods]
    last = np.array([own[-1] for own in rows])
    step = _APART[0] * (end - floor) / max(letters - 12, 12)
    has_none = (frame["cycles"] == 0).to_numpy() & (cost == "losing_cycles")
    gaps = step * _steps_aside(
        np.where(has_none, -100 * end, x)[last] / step, y[last] / (_APART[1] * np.ptp(up))
    )
    edge = min(floor, (x[last] - gaps).min(initial=floor, where=~has_none[last])) - step
    apart = edge - 1.5 * step  # where methods without a closed cycle stand
    x, left, right = (np.where(has_none, apart, values) for values in (x, np.maximum(left, floor), right))

    inks = [case.looks[method].colour for method in methods]
    ax.hlines(y[last], left[last], right[last], colors=inks, linewidth=0.6, alpha=0.35)
    ax.vlines(x[last], low[last], high[last], colors=inks, linewidth=0.6, alpha=0.35)
    moved = last[gaps > 0]
    ax.hlines(y[moved], x[moved] - gaps[gaps > 0], x[moved], color="black", linewidth=0.4, gid="moved")
    for method, own, gap in zip(methods, rows, gaps, strict=True):
        look = case.looks[method]
        if len(own) > 1:
            path = np.where(has_none[own], np.nan, x[own])
            ax.plot(path, y[own], **look.of_line(marker="."), linewidth=0.8, ms=2.5)
        ax.plot(x[own[-1]] - gap, y[own[-1]], **look.of_line(), ms=_MARKER, zorder=3, gid=method)

    locator = MaxNLocator(max(3, min(6, letters // 8)), steps=[1, 2, 5, 10], integer=unit.is_count)
    ticks = {float(tick): unit.tick(tick) for tick in locator.tick_values(floor, end) if floor <= tick <= end}
    if has_none[last].any():
        ticks[apart], first = "none\nclosed", (x[last] - gaps).min() - 1.5 * step
        ax.axvspan(first, edge, color="0.94", linewidth=0, zorder=0)
        edge = first
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set(xlim=(edge, end), ylim=up)
    ax.grid()
    return bool(len(moved))


def _steps_aside(x: Floats, y: Floats) -> Floats:
    """Methods often land on one spot. Each moves to the left until it is one unit from all before it."""
    steps = np.zeros(len(x))
    for number in range(len(x)):
        while (np.hypot((x - steps)[:number] - (x - steps)[number], y[:number] - y[number]) < 0.99).any():
            steps[number] += 1
    return steps
