"""Welfare gain against losing cycles, and against the energy left in store."""

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba

from vlbmarket.figures.canvas import Canvas
from vlbmarket.figures.case import Case, at_points
from vlbmarket.figures.estimates import interval, method_legend, methods_in
from vlbmarket.figures.style import colour, marker
from vlbmarket.figures.units import METRIC_NAMES, metric_unit

_COSTS = ("losing_cycles", "final_level_mwh")


def draw_tradeoff(case: Case, canvas: Canvas) -> pd.DataFrame:
    """In a sweep, each method is a path along the key with the most values, and its markers grow."""
    keys = case.main_keys[:1]
    points = case.along(*keys)
    frame = at_points(case.means, points, ("welfare_gain", *_COSTS))
    grid, methods = canvas.grid(2, 2, 14 if canvas.is_wide else 12, y="all"), methods_in(frame)
    for ax, cost in zip(grid.axes, _COSTS, strict=True):
        for method in methods:
            rows, ink = frame[frame["method"] == method], colour(method)
            (x, left, right), (y, low, high) = interval(rows, cost), interval(rows, "welfare_gain")
            if keys:
                ax.plot(x, y, color=ink, linewidth=0.8)
            ax.hlines(y, left, right, color=ink, linewidth=0.6, alpha=0.35 if keys else 0.7)
            ax.vlines(x, low, high, color=ink, linewidth=0.6, alpha=0.35 if keys else 0.7)
            sizes = np.linspace(2.5, 6.5, len(x)) ** 2 if keys else 40
            # See-through, because methods often land on the same spot.
            face = to_rgba(ink, 0.35)
            ax.scatter(
                x, y, sizes, marker=marker(method), facecolor=face, edgecolor=ink, linewidth=0.9, zorder=3
            )
        unit = metric_unit(frame, cost, case.currency)
        ax.set_xlim(-0.07 * unit.size, 1.07 * unit.size or 1)
        unit.apply(ax.xaxis, bins=max(3, grid.letters // 8))
        ax.set_xlabel(unit.label(METRIC_NAMES[cost]))
        ax.margins(y=0.08)
        ax.grid()
    gain = metric_unit(frame, "welfare_gain", case.currency)
    gain.apply(grid.axes[0].yaxis)
    grid.axes[0].set_ylabel(f"Welfare gain\n({gain.name})")
    growth = [
        f"markers grow from {case.settings([key], points[0])[0]} to {case.label(case.values(key)[-1])}"
        for key in keys
    ]
    canvas.note(growth + case.held(*keys) + case.seeds_note)
    canvas.legend(method_legend(case, frame))
    return frame
