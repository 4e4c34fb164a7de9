"""What a method gains, against what its storages earn and lose."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from vlbmarket.base.tolerances import AUDIT
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points, interval, methods_in
from vlbmarket.figures.layout.canvas import Canvas, wrapped
from vlbmarket.figures.layout.markers import nested_sizes
from vlbmarket.figures.layout.units import METRIC_NAMES, SHARE, cannot_be_negative, metric_unit, view
from vlbmarket.figures.of_methods.naming import method_legend

_MARKER = 4.8  # in points
_HIDDEN = 0.015  # the share of an axis within which one marker would hide another
_COMMON = 1 / 3  # the share of the methods that must have a loss, for it to get a panel


def draw_tradeoff(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """In a sweep over numbers, each method is a path along the key with the most values, which ends in its marker."""
    keys = case.numeric_keys[:1]
    points = case.along(*keys)
    has_shares = at_points(case.means, points, [SHARE])[SHARE].notna().all()
    lead = SHARE if has_shares else "welfare_gain"  # a method without a share would vanish
    at_the_end = "open_loss" if has_shares else "final_level_mwh"
    losses = [name for name in ("losing_cycles", at_the_end, "make_whole_by_clearing") if case.has(name)]
    frame = at_points(case.means, points, (lead, *losses, "storage_surplus", "cycles", "unclosed"))
    suffering = {name: methods_in(frame[frame[name] > AUDIT]) for name in losses}
    common = [name for name in losses if len(suffering[name]) >= _COMMON * len(methods_in(frame))]
    drawn = ["storage_surplus", *common[:1]]

    panels = canvas.grid(len(drawn), 2 if canvas.is_wide else 1, lines=19 if canvas.is_wide else 15, y="all")
    for ax, metric in zip(panels.axes, drawn, strict=True):
        _draw_methods(case, ax, frame, across=metric, up=lead)
        unit = metric_unit(frame, metric, case.currency)
        unit.apply(ax.xaxis, bins=max(3, min(6, panels.letters // 8)))
        ax.set_xlabel(wrapped(unit.label(METRIC_NAMES[metric]), panels.letters))
    gain = metric_unit(frame, lead, case.currency)
    gain.apply(panels.axes[0].yaxis)
    canvas.y_label(gain.label(METRIC_NAMES[lead]))

    notes = [
        f"lines run from {case.settings([key], points[0])[0]} to the markers at {case.label(case.values(key)[-1])}"
        for key in keys
    ]
    notes += case.held(*keys) + case.means_note(*keys)
    notes += [
        f"{METRIC_NAMES[name].lower()} only under {case.method_list(methods)}"
        for name, methods in suffering.items()
        if methods and name not in common
    ]
    canvas.note(notes + case.cycles_note(frame, losses_are_drawn=bool(suffering["losing_cycles"])))
    method_legend(case, canvas, frame, **({} if keys else {"linestyle": ""}))
    return frame


def _draw_methods(case: CaseResults, ax: Axes, frame: pd.DataFrame, across: str, up: str) -> None:
    x, left, right = interval(frame, across)
    y, low, high = interval(frame, up)
    if across == "losing_cycles":  # with no closed cycle, 0 would pass for a good result
        x, left, right = (np.where(frame["cycles"] > 0, values, np.nan) for values in (x, left, right))
    if cannot_be_negative(frame, across):
        left = np.maximum(left, 0)
    x_limits, y_limits = view(x, left, right), view(y, low, high)

    methods = methods_in(frame)
    rows = [np.flatnonzero(frame["method"] == method) for method in methods]
    last = np.array([own[-1] for own in rows])
    inks = [case.looks[method].colour for method in methods]
    ax.hlines(y[last], left[last], right[last], colors=inks, linewidth=0.6, alpha=0.35)
    ax.vlines(x[last], low[last], high[last], colors=inks, linewidth=0.6, alpha=0.35)
    sizes = nested_sizes(
        x[last] / (_HIDDEN * np.ptp(x_limits)), y[last] / (_HIDDEN * np.ptp(y_limits)), _MARKER
    )
    for method, own, size in zip(methods, rows, sizes, strict=True):
        look = case.looks[method]
        if len(own) > 1:
            ax.plot(x[own], y[own], **look.of_line(marker="."), linewidth=0.8, ms=2.5)
        end = own[-1]
        ax.plot(
            x[end], y[end], **look.of_line(), ms=size * look.scale, mec="white", mew=0.3, zorder=3, gid=method
        )
    ax.set(xlim=x_limits, ylim=y_limits)
    ax.grid()
