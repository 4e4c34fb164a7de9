"""Show methods in rows or in a legend, under headings that say what they know."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.catalogue import in_order
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import NOTE_INK, Canvas, Legend, Panels, name_rows

_HEADING_ROWS = 0.9


def method_rows(
    case: CaseResults, canvas: Canvas, panels: Panels, groups: Mapping[str, Sequence[str]]
) -> tuple[dict[str, float], int]:
    """Name the rows of panels that share them. Returns each method's place, and the letters that the names take."""
    places: dict[str, float] = {}
    place = 0.0
    for heading, methods in groups.items():
        if heading:
            canvas.grow(1.3 * len(panels.left))
            for ax in panels.left:
                canvas.figure.text(
                    0.005,
                    place,
                    f"{heading}:",
                    transform=blended_transform_factory(canvas.figure.transFigure, ax.transData),
                    va="center",
                    size="small",
                    color=NOTE_INK,
                    bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
                    in_layout=False,
                    gid="heading",
                )
            place += _HEADING_ROWS
        places |= {method: place + number for number, method in enumerate(methods)}
        place += len(methods)
    labels = [case.method_label(method) for method in places]
    return places, name_rows(canvas, panels, labels, list(places.values()))


def method_entries(case: CaseResults, methods: Sequence[str], **style: Any) -> Legend:
    return [(Line2D([], [], **case.looks[m].of_line(**style)), case.method_label(m)) for m in methods]


def method_legend(case: CaseResults, canvas: Canvas, frame: pd.DataFrame, **style: Any) -> None:
    """For the methods of a frame of means."""
    groups = case.groups(frame)
    canvas.grouped_legend({heading: method_entries(case, groups[heading], **style) for heading in groups})


def draw_in_rows(
    case: CaseResults,
    ax: Axes,
    methods: "pd.Series[str]",
    rows: Floats,
    values: Floats,
    intervals: tuple[Floats, Floats] | None = None,
) -> None:
    """Each value as its method's marker in its row. Within a row the methods stand a little apart."""
    order = in_order(methods.unique().tolist())
    count = int(np.nanmax(rows)) + 1
    ax.hlines(np.arange(count), 0, 1, transform=ax.get_yaxis_transform(), color="0.92", lw=0.5, zorder=0)
    ax.axvline(0, color="black", linewidth=0.6, zorder=1)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    for number, method in enumerate(order):
        look, own = case.looks[method], (methods == method).to_numpy()
        y = rows[own] + (number - (len(order) - 1) / 2) * min(0.6 / len(order), 0.15)
        if intervals and (intervals[1] > intervals[0]).any():
            ax.hlines(y, intervals[0][own], intervals[1][own], color=look.colour, linewidth=0.6, alpha=0.4)
        size = look.scale * (4.5 if count <= 20 else 3.6)
        ax.plot(values[own], y, **look.of_line(linestyle=""), ms=size, mec="white", mew=0.2, gid=method)
