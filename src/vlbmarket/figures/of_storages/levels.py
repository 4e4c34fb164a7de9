"""A storage's level against its targets."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, wrapped
from vlbmarket.figures.layout.units import energy

_MOST_PERIODS = 1000  # more would run together in print


def draw_levels(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """The level after each period; in a long run, after each clearing, with its range within the clearing."""
    timeline, methods = case.timeline, case.outline.methods
    capacity, initial = case.rows("storages", storage)[["energy_mwh", "initial_mwh"]].iloc[0]
    is_long = timeline.periods > _MOST_PERIODS and timeline.clearings > 30
    frame = _levels(case, storage, is_long)
    edges = timeline.clearing_edges if is_long else timeline.edges
    panels = canvas.method_grid(len(methods), is_short=timeline.periods <= 24)
    dot = 4 if timeline.clearings <= 40 else 2 if timeline.clearings <= 2 * panels.letters else 1.2
    for ax, method in zip(panels.axes, methods, strict=True):
        rows = frame[frame["method"] == method]
        ink = case.looks[method].colour
        if is_long:
            low, high = rows["lowest_mwh"].to_numpy(), rows["highest_mwh"].to_numpy()
            ax.fill_between(
                edges,
                np.append(low, low[-1]),
                np.append(high, high[-1]),
                step="post",
                color=ink,
                alpha=0.3,
                lw=0,
            )
        ax.axhline(capacity, color="0.6", linewidth=0.5, linestyle=(0, (4, 3)))
        ax.plot(
            edges, np.append(initial, rows["level_mwh"]), color=ink, lw=0.7 if is_long else 1.2, gid="level"
        )
        targets = rows["target_mwh"].to_numpy()
        ax.plot(
            edges[1:],
            targets,
            "x",
            color="black",
            ms=dot,
            mew=dot / 5,
            clip_on=False,
            in_layout=False,
            gid="target",
        )
        ax.set_title(wrapped(case.method_label(method), panels.letters, lines=2))
    unit = energy(capacity)
    panels.axes[0].set_ylim(-0.05 * capacity, 1.06 * capacity)
    unit.apply(panels.axes[0].yaxis, bins=3)
    timeline.apply(panels)
    canvas.y_label(unit.label("Level"))
    canvas.note(case.scenario_note(storage))
    legend: Legend = [(Line2D([], [], color="0.4"), "Level after clearing" if is_long else "Level")]
    if is_long:
        legend.append((Patch(color="0.8"), "Range within it"))
    if frame["target_mwh"].notna().any():
        legend.append((Line2D([], [], ls="", marker="x", color="black", mew=0.8), "Target"))
    canvas.legend([*legend, (Line2D([], [], color="0.6", lw=0.5, ls=(0, (4, 3))), "Capacity")])
    return frame


def _levels(case: CaseResults, storage: str, by_clearing: bool) -> pd.DataFrame:
    """A target stands in the row of its clearing's last period."""
    keys = ["scenario", "method", "storage", "clearing"]
    periods = case.rows("storage", storage)[[*keys, "period", "time", "level_mwh"]]
    targets = case.rows("accounts", storage)[[*keys, "target_mwh"]]
    if by_clearing:
        clearings = periods.groupby(keys, sort=False).agg(
            time=("time", "first"),
            level_mwh=("level_mwh", "last"),
            lowest_mwh=("level_mwh", "min"),
            highest_mwh=("level_mwh", "max"),
        )
        return case.timeline.local(clearings.reset_index().merge(targets, on=keys))
    frame = periods.merge(targets, on=keys)
    frame.loc[frame.duplicated(keys, keep="last"), "target_mwh"] = np.nan
    return case.timeline.local(frame)
