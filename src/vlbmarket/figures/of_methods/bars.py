"""Means with their intervals as bars: a row for each method, and a panel for each metric."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import ScaledTranslation

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import interval
from vlbmarket.figures.layout.canvas import Canvas, rectangles, wrapped
from vlbmarket.figures.layout.units import (
    SHARE,
    AxisUnit,
    cannot_be_negative,
    largest,
    metric_label,
    metric_unit,
)
from vlbmarket.figures.of_methods.naming import method_rows


@dataclass(frozen=True)
class BarPanel:
    """One metric's panel."""

    metric: str
    width: float = 1
    unit: AxisUnit | None = None  # by default, one that suits the metric
    texts: Sequence[str] | None = None  # beside the bars; by default the means
    reach: float = 0  # the axis spans at least this much
    has_bars: bool = True  # or else only the texts


def bars(case: CaseResults, canvas: Canvas, frame: pd.DataFrame, columns: Sequence[BarPanel]) -> list[Axes]:
    """`frame` has one row per method. A narrow figure has two panels in a row."""
    groups = case.groups(frame)
    across = len(columns) if canvas.is_wide else min(len(columns), 2)
    widths = [column.width for column in columns] if across == len(columns) else [1.0] * across
    row_lines = 1.5 if across == len(columns) else 1.1
    panels = canvas.grid(
        len(columns), across, lines=row_lines * len(frame) + 3.5, y="all", width_ratios=widths
    )
    places, name_letters = method_rows(case, canvas, panels, groups)
    rows = np.array([places[method] for method in frame["method"]])
    inks = [case.looks[method].colour for method in frame["method"]]
    for number, (ax, column) in enumerate(zip(panels.axes, columns, strict=True)):
        letters = int((canvas.letters - name_letters) * widths[number % across] / sum(widths))
        unit = column.unit or metric_unit(frame, column.metric, case.currency)
        texts = column.texts or [unit.text(value) for value in frame[column.metric]]
        ax.spines["left"].set_visible(False)
        if column.has_bars:
            unit.apply(ax.xaxis, bins=min(6, max(2, letters // 7)))
            _draw_bars(ax, frame, column, rows, inks, texts, letters)
        else:
            _write_texts(ax, rows, texts)
        name = wrapped(metric_label(frame, column.metric), int(1.15 * letters))
        if len(unit.label(name)) <= letters or not unit.name:
            ax.set_xlabel(unit.label(name))
        else:
            ax.set_xlabel(f"{name}\n{wrapped(f'({unit.name})', letters + 3)}")
    return panels.axes


def _draw_bars(
    ax: Axes,
    frame: pd.DataFrame,
    column: BarPanel,
    rows: Floats,
    inks: list[str],
    texts: Sequence[str],
    letters: int,
) -> None:
    mean, low, high = map(np.nan_to_num, interval(frame, column.metric))
    boxes = rectangles(left=0 * mean, right=mean, bottom=rows - 0.35, top=rows + 0.35)
    ax.add_collection(PolyCollection(list(boxes), facecolors=inks, linewidths=0, gid="mean"), autolim=False)
    if (high > low).any():
        ax.hlines(rows, low, high, color="white", linewidth=1.8)
        ax.hlines(rows, low, high, color="black", linewidth=0.8, gid="interval")
    left = 0 if cannot_be_negative(frame, column.metric) else min(low.min(), 0)
    ends = np.maximum(high, 0)
    text_shares = np.minimum(0.85 * (np.array([len(text) for text in texts]) + 2) / letters, 0.85)
    width = max(largest((ends - left) / (1 - text_shares)), column.reach) or 1
    beside = ax.transData + ScaledTranslation(2.5 / 72, 0, ax.figure.dpi_scale_trans)
    for row, text, end in zip(rows, texts, ends, strict=True):
        ax.text(end, row, text, transform=beside, va="center_baseline", size="small", in_layout=False)
    ax.axvline(0, color="black", linewidth=0.6)
    if column.metric == SHARE and "baseline" not in frame:
        ax.axvline(1, color="0.8", linewidth=0.5, zorder=0)
    ax.set_xlim(left * 1.05, left + width)


def _write_texts(ax: Axes, rows: Floats, texts: Sequence[str]) -> None:
    """Zeros are grey, so that the rest stands out."""
    for row, text in zip(rows, texts, strict=True):
        ink = "0.55" if text.split()[0] == "0" else "black"
        ax.text(0.5, row, text, ha="center", va="center_baseline", size="small", color=ink, in_layout=False)
    ax.set(xlim=(0, 1), xticks=[])
