"""A storage's lots after each clearing, stacked and coloured by price."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, rectangles, say_empty, wrapped
from vlbmarket.figures.layout.units import energy, price

_FEW_CLEARINGS = 40  # that stand apart as bars
_FEW_LOTS = 8  # in a stack; white edges around more would wash out their colours
_MOST_SHAPES = 2000  # in a panel of a PDF or SVG; more become an image
_OUTLYING = 0.01  # the share of energy at each end that may lie beyond the colour scale


def draw_lots(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """The cheapest lot lies at the bottom."""
    timeline, methods = case.timeline, case.outline.lot_methods
    frame = case.rows("lots", storage).drop(columns="case").sort_values(["method", "clearing", "price"])
    capacity = case.rows("storages", storage)["energy_mwh"].iloc[0]
    panels = canvas.method_grid(len(methods), is_short=timeline.clearings <= 8 and canvas.is_wide)
    scale = _colour_scale(frame)
    is_few = timeline.clearings <= _FEW_CLEARINGS
    has_edges = is_few and (frame["lot"] <= _FEW_LOTS).all()
    prices = price(frame["price"], case.currency)
    for ax, method in zip(panels.axes, methods, strict=True):
        lots = frame[frame["method"] == method]
        left, right = (timeline.clearing_edges[lots["clearing"].to_numpy() + side] for side in (-1, 0))
        top = lots.groupby("clearing")["energy_mwh"].cumsum().to_numpy()
        gap = (0.1 if is_few else 0) * (right - left)
        shapes = PolyCollection(
            list(rectangles(left + gap, right - gap, top - lots["energy_mwh"].to_numpy(), top)),
            array=lots["price"].to_numpy(),
            norm=scale,
            edgecolors="white" if has_edges else "face",
            linewidths=0.25 if has_edges else 0.1,
            rasterized=len(lots) > _MOST_SHAPES,
        )
        ax.add_collection(shapes, autolim=False)
        ax.set_title(wrapped(case.method_label(method), panels.letters, lines=2))
        if timeline.clearings * 4.5 <= panels.letters:
            middles = top - lots["energy_mwh"].to_numpy() / 2
            for x, y, size, value in zip(
                (left + right) / 2, middles, lots["energy_mwh"], lots["price"], strict=True
            ):
                if size > capacity / 7:
                    ink = "black" if scale(value) > 0.55 else "white"
                    ax.text(x, y, prices.text(value), ha="center", va="center", color=ink, size="small")
        if lots.empty:
            say_empty(ax, "no lots")
    unit = energy(capacity)
    panels.axes[0].set_ylim(0, 1.03 * capacity)
    unit.apply(panels.axes[0].yaxis, bins=3)
    timeline.apply(panels)
    canvas.y_label(unit.label("Lots after the clearing"))
    if not frame.empty:
        below, above = (frame["price"] < scale.vmin).any(), (frame["price"] > scale.vmax).any()
        extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
        rows = len(methods) // panels.columns
        bar = canvas.figure.colorbar(shapes, ax=panels.axes, extend=extend, pad=0.02, aspect=10 + 6 * rows)
        bar.set_label(prices.label("Lot price"))
    canvas.note(case.scenario_note(storage))
    return frame


def _colour_scale(lots: pd.DataFrame) -> Normalize:
    """A sliver bought at a price spike must not make all other lots one colour."""
    if lots.empty:
        return Normalize(0, 1)
    shares = [_OUTLYING, 1 - _OUTLYING]
    low, high = np.quantile(lots["price"], shares, weights=lots["energy_mwh"], method="inverted_cdf")
    return Normalize(low, high) if high - low > 1e-3 else Normalize(low - 1, high + 1)
