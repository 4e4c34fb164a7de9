"""Each cycle's storage surplus and welfare gain."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, rectangles, say_empty, wrapped
from vlbmarket.figures.layout.style import LOSS
from vlbmarket.figures.layout.units import largest, money

_COLUMNS = "scenario method storage cycle first_clearing last_clearing closed cost_recovered"
_AMOUNTS = ["storage_surplus", "welfare_gain"]
_UNLIKE = 10  # the ratio of two methods' largest cycles at which a long run gives each its own scale


def draw_cycles(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """A bar over the clearings of each cycle. A triangle marks each loss, however small."""
    timeline, methods = case.timeline, case.outline.methods
    frame = case.rows("cycles", storage)[_COLUMNS.split() + _AMOUNTS]
    by_method = [frame[frame["method"] == method] for method in methods]
    sizes = [size for rows in by_method if (size := largest(rows[_AMOUNTS]))]
    unit = money(frame[_AMOUNTS], case.currency)
    is_short = timeline.clearings <= 8
    is_shared = is_short or max(sizes, default=0) <= _UNLIKE * min(sizes, default=0)
    panels = canvas.method_grid(len(methods), is_short, y="all" if is_shared else "none")
    for ax, method, rows in zip(panels.axes, methods, by_method, strict=True):
        start = timeline.clearing_edges[rows["first_clearing"].to_numpy() - 1]
        end = timeline.clearing_edges[rows["last_clearing"].to_numpy()]
        gap = np.minimum(0.08 * (end - start), 0.006 * np.ptp(timeline.edges))
        boxes = rectangles(
            left=start + gap, right=end - gap, bottom=0 * gap, top=rows["storage_surplus"].to_numpy()
        )
        closed = rows["closed"].to_numpy(bool)
        losing = _is_losing(rows)
        inks = [LOSS if loses else case.looks[method].colour for loses in losing[closed]]
        ax.add_collection(
            PolyCollection(
                list(boxes[closed]),
                facecolors=inks,
                edgecolors=inks,
                linewidths=0.3,
                zorder=1.5,
                gid="closed",
            )
        )
        if not closed.all():
            ax.add_collection(
                PolyCollection(
                    list(boxes[~closed]),
                    facecolors="none",
                    edgecolors=case.looks[method].colour,
                    hatch="/////",
                    gid="open",
                )
            )
        middle = (start + end) / 2
        dot = 3.5 if len(rows) <= 40 else 2 if len(rows) <= 130 else 1.3
        ax.plot(
            middle,
            rows["welfare_gain"],
            "o",
            ms=dot,
            mfc="white",
            mec="black",
            mew=dot / 6,
            gid="welfare_gain",
        )
        floor = ax.get_xaxis_transform()
        if losing.any():
            spans = list(zip(start[losing], (end - start)[losing], strict=True))
            ax.broken_barh(spans, (0, 1), transform=floor, color=LOSS, alpha=0.12, linewidth=0.8, zorder=0)
        ax.plot(
            middle[losing],
            np.full(losing.sum(), 0.09),
            "^",
            ms=5,
            mew=0,
            color=LOSS,
            transform=floor,
            gid="losing",
        )
        ax.axhline(0, color="black", linewidth=0.5)
        shown = (frame if is_shared else rows)[_AMOUNTS].to_numpy()
        low, high = shown.min(initial=0), shown.max(initial=0)
        span = high - low if largest(shown) else unit.size or 1
        ax.set_ylim(low - 0.25 * span, low + 1.1 * span)
        unit.apply(ax.yaxis, bins=3)
        name = case.method_label(method)
        title = _title(
            name, int(closed.sum()), int(losing.sum()), has_cycles=not rows.empty, letters=panels.letters
        )
        ax.set_title(wrapped(title, panels.letters, lines=2))
        if rows.empty:
            say_empty(ax, "no cycle")
    timeline.apply(panels)
    canvas.y_label(unit.label("Amount per cycle"))
    canvas.note(case.scenario_note(storage) + ([] if is_shared else ["vertical scales differ"]))
    canvas.legend(_legend(frame, len(case.outline.storages) > 1))
    return frame


def _title(name: str, closed: int, losing: int, has_cycles: bool, letters: int) -> str:
    """The count of losses is left out where it would take a second line. That none closed is always said."""
    if has_cycles and not closed:
        return f"{name}: none closed"
    with_count = f"{name}: {losing} of {closed} lose"
    return with_count if losing and len(with_count) <= letters else name


def _is_losing(cycles: pd.DataFrame) -> np.ndarray:
    return ~cycles["cost_recovered"].fillna(True).to_numpy(bool)


def _legend(cycles: pd.DataFrame, has_others: bool) -> Legend:
    gain = "Welfare gain of all storages" if has_others else "Welfare gain"
    entries: Legend = [
        (Patch(color="0.6"), "Storage surplus"),
        (Line2D([], [], ls="", marker="o", ms=3.5, mfc="white", mec="black", mew=0.6), gain),
    ]
    if _is_losing(cycles).any():
        entries.append((Line2D([], [], ls="", marker="^", color=LOSS), "Losing cycle"))
    if not cycles["closed"].all():
        entries.append((Patch(facecolor="none", edgecolor="0.4", hatch="/////"), "Open stretch"))
    return entries
