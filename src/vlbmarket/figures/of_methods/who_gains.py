"""How each method's gain splits among the storages, the generators and the loads, and what it loses."""

from dataclasses import replace

import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points, interval
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.layout.units import SHARE, SHARES_OF, AxisUnit, largest, money
from vlbmarket.figures.of_methods.bars import BarPanel, bars
from vlbmarket.figures.of_methods.lines import lines
from vlbmarket.figures.of_methods.naming import method_legend


def draw_who_gains(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A panel for each part, as prices often move far more between generators and loads than anybody gains.

    The parts are shares of the ideal gain where every run has one, and else money. A numeric sweep gives lines.
    """
    keys = case.numeric_keys[:1]
    parts = _parts(case)
    shares = [SHARES_OF[part] for part in parts]
    frame = at_points(case.means, case.along(*keys), ["welfare_gain", SHARE, *parts, *shares])
    has_shares = bool(frame[SHARE].notna().all())
    metrics = shares if has_shares else parts

    if keys:
        panels = canvas.grid(
            len(metrics), columns=2 if canvas.is_wide else 1, lines=11 if canvas.is_wide else 8
        )
        lines(case, canvas, panels, frame, keys[0], metrics, shows_zero=True)
        method_legend(case, canvas, frame)
    else:
        unit = money([interval(frame, part) for part in parts], case.currency)
        reach = largest(frame["welfare_gain"])
        if has_shares:
            unit, reach = AxisUnit("%", factor=0.01, size=0.5), 0.99
        columns = [BarPanel(metric, unit=unit, reach=reach) for metric in metrics]
        bars(case, canvas, frame, [replace(column, width=_width(frame, column)) for column in columns])

    notes = ["changes from the market without storage"]
    if has_shares:
        notes = ["in % of the gain of an ideal that ends as full, so a method's parts add up to 100"]
    canvas.note(notes + case.held(*keys) + case.means_note(*keys))
    return frame


def _parts(case: CaseResults) -> list[str]:
    """Older tables do not tell generators from loads."""
    parts = ["storage_surplus"]
    parts += ["generator_gain", "load_gain"] if case.has("load_gain") else ["others_gain"]
    if largest(case.means["congestion_rent_gain"]) > 1e-6 * largest(case.means["welfare_gain"]):
        parts.append("congestion_rent_gain")
    if case.has("regret"):
        parts.append("regret")
    return parts


def _width(frame: pd.DataFrame, column: BarPanel) -> float:
    """A part that is far larger than the gain gets somewhat more room."""
    return 1.3 if largest(frame[column.metric]) > 2 * column.reach else 1.0
