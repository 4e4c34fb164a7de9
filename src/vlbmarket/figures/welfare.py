"""Welfare gain by method, and its paired differences."""

import pandas as pd

from vlbmarket.figures.canvas import Canvas
from vlbmarket.figures.case import Case, at_points
from vlbmarket.figures.estimates import bars, lines, method_legend
from vlbmarket.figures.units import WELFARE_AND_ENERGY


def draw_welfare(case: Case, canvas: Canvas) -> pd.DataFrame:
    frame = at_points(case.means, [case.point], WELFARE_AND_ENERGY)
    bars(case, canvas, frame)
    canvas.note(case.held() + case.seeds_note)
    return frame


def draw_differences(case: Case, canvas: Canvas) -> pd.DataFrame:
    """Each method less the baseline; in a sweep, along the key with the most values."""
    keys, pairs = case.main_keys[:1], case.differences
    pairs = pairs[pairs["baseline"] == case.baseline]
    paired = set(pairs["point"])
    frame = at_points(pairs, [point for point in case.along(*keys) if point in paired], WELFARE_AND_ENERGY)
    if keys:
        grid = canvas.grid(2, 2 if canvas.is_wide else 1, 13 if canvas.is_wide else 11)
        lines(case, canvas, grid, frame, keys[0], WELFARE_AND_ENERGY)
        for ax in grid.axes:
            ax.axhline(0, color="black", linewidth=0.6, zorder=1)
            ax.set_ylabel(f"Δ {ax.get_ylabel()}")
        canvas.legend(method_legend(case, frame))
    else:
        bars(case, canvas, frame, prefix="Δ ")
    canvas.note(
        [f"Δ: paired difference from {case.method_label(case.baseline)}", *case.held(*keys), *case.seeds_note]
    )
    return frame
