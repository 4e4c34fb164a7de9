"""The main figure, of how much of the ideal gain each method gets, and its paired differences."""

import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.layout.units import largest
from vlbmarket.figures.of_methods.bars import BarPanel, bars
from vlbmarket.figures.of_methods.lines import lines, stack
from vlbmarket.figures.of_methods.naming import method_legend


def draw_welfare(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    frame = at_points(case.means, [case.point], case.main_metrics)
    notes = case.held() + case.means_note()
    if not _draw_bars(case, canvas, frame):
        notes.append("no method leaves energy in store")
    canvas.note(notes)
    return frame


def draw_differences(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Each method less the baseline; in a sweep, along the key with the most values."""
    keys = case.main_keys[:1]
    pairs = case.differences[case.differences["baseline"] == case.baseline]
    paired_points = set(pairs["point"])
    points = [point for point in case.along(*keys) if point in paired_points]
    frame = at_points(pairs, points, case.main_metrics)
    notes = [f"Δ: paired difference from {case.method_label(case.baseline)}", *case.held(*keys)]
    if keys:
        metrics = case.main_metrics[:2]
        panels = stack(canvas, len(metrics))
        lines(case, canvas, panels, frame, keys[0], metrics, shows_zero=True)
        method_legend(case, canvas, frame)
    else:
        _draw_bars(case, canvas, frame)
    canvas.note(notes + case.means_note(*keys))
    return frame


def _draw_bars(case: CaseResults, canvas: Canvas, frame: pd.DataFrame) -> bool:
    """A narrow figure has room for two metrics. Returns whether the energy left, unless 0 throughout, is one."""
    lead, *others = case.main_metrics
    has_energy_left = bool(largest(frame["final_level_mwh"]))
    if not has_energy_left:
        others.remove("final_level_mwh")
    if not canvas.is_wide:
        others = others[-1:]
    bars(case, canvas, frame, [BarPanel(lead, width=2.2 if canvas.is_wide else 1.6), *map(BarPanel, others)])
    return has_energy_left
