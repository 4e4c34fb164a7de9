"""Means with their intervals as bars: a row for each method, and a panel for each metric."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import ScaledTranslation

from vlbmarket.figures.data.case import CaseResults, interval
from vlbmarket.figures.layout.canvas import Canvas, name_rows, rectangles, wrapped
from vlbmarket.figures.layout.units import (
    SHARE,
    cannot_be_negative,
    largest,
    metric_label,
    metric_unit,
    money,
)


def bars(
    case: CaseResults,
    canvas: Canvas,
    frame: pd.DataFrame,
    metrics: Sequence[str],
    widths: Sequence[float],
    texts: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """`widths` are those of a row of panels. Sums of money that come with `texts` share one scale."""
    methods, columns = frame["method"].tolist(), min(len(widths), len(metrics))
    grid = canvas.grid(
        len(metrics), columns, 1.5 * len(methods) + 3.5, y="all", width_ratios=widths[:columns]
    )
    room = canvas.letters - name_rows(canvas, grid, [case.method_label(method) for method in methods])
    inks = [case.looks[method].colour for method in methods]
    shared = money([interval(frame, metric) for metric in metrics], case.currency) if texts else None
    for number, (ax, metric) in enumerate(zip(grid.axes, metrics, strict=True)):
        unit = shared or metric_unit(frame, metric, case.currency)
        letters = int(room * widths[number % columns] / sum(widths[:columns]))
        unit.apply(ax.xaxis, bins=min(6, max(2, letters // 7)))
        _panel(ax, frame, metric, inks, texts[metric] if texts else [*map(unit.text, frame[metric])], letters)
        name = wrapped(metric_label(frame, metric), int(1.15 * letters))
        fits = len(unit.label(name)) <= letters and (not shared or columns == 1)
        if not largest(interval(frame, metric)):
            ax.set_xticks([0])
            ax.set_xlabel(name)
            continue
        ax.set_xlabel(unit.label(name) if fits else f"{name}\n{wrapped(f'({unit.name})', letters + 3)}")
    if shared and shared.size:
        right = max(
            ax.get_xlim()[1] for ax, m in zip(grid.axes, metrics, strict=True) if largest(interval(frame, m))
        )
        for ax in grid.axes:
            ax.set_xlim(0, right)


def _panel(
    ax: Axes, frame: pd.DataFrame, metric: str, inks: list[str], texts: Sequence[str], letters: int
) -> None:
    rows = np.arange(len(frame), dtype=float)
    mean, low, high = map(np.nan_to_num, interval(frame, metric))
    boxes = rectangles(0 * mean, mean, rows - 0.35, rows + 0.35)
    ax.add_collection(PolyCollection(list(boxes), facecolors=inks, linewidths=0, gid="mean"), autolim=False)
    if (high > low).any():
        ax.hlines(rows, low, high, color="white", linewidth=1.8)
        ax.hlines(rows, low, high, color="black", linewidth=0.8, gid="interval")
    left, ends = 0 if cannot_be_negative(frame, metric) else min(low.min(), 0), np.maximum(high, 0)
    taken = np.minimum(0.85 * (np.array([len(text) for text in texts]) + 2) / letters, 0.85)  # by each number
    width = largest((ends - left) / (1 - taken)) or 1
    beside = ax.transData + ScaledTranslation(2.5 / 72, 0, ax.figure.dpi_scale_trans)
    for row, text, end in zip(rows, texts, ends, strict=True):
        ax.text(end, row, text, transform=beside, va="center_baseline", size="small", in_layout=False)
    ax.axvline(0, color="black", linewidth=0.6)
    if metric == SHARE and "baseline" not in frame:
        ax.axvline(1, color="0.8", linewidth=0.5, zorder=0)
    ax.spines["left"].set_visible(False)
    ax.set_xlim(left * 1.05, left + width)
