"""The main figure, of how much of the ideal gain each method gets, and its paired differences."""

import pandas as pd

from vlbmarket.figures.data.case import CaseResults, at_points
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.of_methods.bars import bars
from vlbmarket.figures.of_methods.lines import lines, method_legend, stack


def draw_welfare(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    frame = at_points(case.means, [case.point], case.main_metrics)
    _bars(case, canvas, frame)
    canvas.note(case.held() + case.means_note)
    return frame


def draw_differences(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Each method less the baseline; in a sweep, along the key with the most values."""
    keys, pairs = case.main_keys[:1], case.differences
    pairs = pairs[pairs["baseline"] == case.baseline]
    paired = set(pairs["point"])
    frame = at_points(pairs, [point for point in case.along(*keys) if point in paired], case.main_metrics)
    if keys:
        metrics = case.main_metrics[:2]
        grid = stack(canvas, len(metrics))
        lines(case, canvas, grid, frame, keys[0], metrics)
        for ax in grid.axes:
            ax.axhline(0, color="black", linewidth=0.6, zorder=1)
            low, high = ax.get_ylim()
            ax.set_ylim(min(low, -0.05 * high), max(high, -0.05 * low))
        canvas.legend(method_legend(case, frame))
    else:
        _bars(case, canvas, frame)
    canvas.note(
        [f"Δ: paired difference from {case.method_label(case.baseline)}", *case.held(*keys), *case.means_note]
    )
    return frame


def _bars(case: CaseResults, canvas: Canvas, frame: pd.DataFrame) -> None:
    """One column has room for the leading metric and the energy left."""
    lead, *others = case.main_metrics
    others = others if canvas.is_wide else others[-1:]
    bars(case, canvas, frame, [lead, *others], [2.2 if canvas.is_wide else 1.6, 1, 1])
