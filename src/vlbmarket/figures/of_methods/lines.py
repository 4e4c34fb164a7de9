"""Means with their intervals, along a swept key."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import interval, methods_in
from vlbmarket.figures.layout.canvas import Canvas, Panels, wrapped
from vlbmarket.figures.layout.markers import nested_sizes
from vlbmarket.figures.layout.units import cannot_be_negative, metric_label, metric_unit, view

_FEW_VALUES = 8  # that each get a tick, and a marker of every method
_LEAST_GAP = 0.07  # between two such ticks, as a share of the axis
_SLOT = 0.72  # the share of a name's slot over which the methods stand side by side
_BESIDE = 1.3  # in points, between the intervals at one number
_HIDDEN = 0.025  # the share of a panel's height within which one marker would hide another


def stack(canvas: Canvas, count: int) -> Panels:
    """Panels of the full width, the first twice as high as the others."""
    heights = [15, *[7.5] * (count - 1)]
    return canvas.grid(count, columns=1, lines=sum(heights) / count, height_ratios=heights)


def lines(
    case: CaseResults,
    canvas: Canvas,
    panels: Panels,
    frame: pd.DataFrame,
    key: str,
    metrics: Sequence[str],
    shows_zero: bool = False,
) -> None:
    """A panel for each metric.

    Numbers are joined by lines, so all methods stand exactly above each value: a shift would make lines cross that
    do not. Names are not joined, and each has a slot in which the methods stand side by side.
    """
    values = case.values(key)
    numbers = case.numbers(key)
    places, scale = _places(numbers, len(values))
    if panels.columns > 1:  # each panel has its own axis label
        panels = replace(panels, letters=panels.letters - 8)
    x = frame[key].map(dict(zip(values, places, strict=True))).to_numpy(float)
    first = panels.axes[0]
    for ax, metric in zip(panels.axes, metrics, strict=True):
        if ax is not first:
            ax.sharex(first)
        low, high = view(*interval(frame, metric))
        if shows_zero:
            ax.axhline(0, color="black", linewidth=0.6, zorder=1)
            margin = 0.06 * max(low, -high, 0)
            low, high = min(low, 0) - margin, max(high, 0) + margin
        ax.set_ylim(-0.08 * high if cannot_be_negative(frame, metric) else low, high)
        _draw_methods(case, ax, frame, x, metric, panels.letters, are_joined=numbers is not None)
        if scale == "slots":
            shaded = [(place - 0.5, 1) for place in places[1::2]]
            ax.broken_barh(shaded, (0, 1), transform=ax.get_xaxis_transform(), color="0.955", lw=0, zorder=0)
        unit = metric_unit(frame, metric, case.currency)
        unit.apply(ax.yaxis, bins=5 if ax is first else 4)
        ax.grid(axis="y")
        name = wrapped(metric_label(frame, metric), 20)
        ax.set_ylabel(f"{name}\n({unit.name})" if unit.name else name)
        ax.tick_params(labelbottom=ax in panels.bottom, bottom=scale != "slots" and ax in panels.bottom)

    if scale == "slots":
        first.set_xlim(-0.5, len(values) - 0.5)
    if scale == "log":
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())
    if scale == "linear" and len(values) > _FEW_VALUES:
        bins = min(6, max(2, panels.letters // (len(f"{np.abs(places).max():.3g}") + 5)))
        are_whole = bool((places % 1 == 0).all())
        first.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=are_whole))
        first.ticklabel_format(axis="x", style="plain")
    else:
        tick_values(canvas, panels, places, [case.label(value) for value in values])
    remark = {"log": ", log scale", "even": ", not to scale"}.get(scale, "")
    for ax in panels.bottom:
        ax.set_xlabel(wrapped(case.key_label(key) + remark, panels.letters + 4))


def _places(numbers: Floats | None, count: int) -> tuple[Floats, str]:
    """Where the values stand, and on what scale: "linear", "log", "even" for crowded numbers, "slots" for names."""
    evenly = np.arange(count, dtype=float)
    if numbers is None:
        return evenly, "slots"
    scale = "log" if _is_geometric(numbers) else "linear"
    gaps = np.diff(np.log(numbers) if scale == "log" else numbers)
    if count <= _FEW_VALUES and gaps.min() < _LEAST_GAP * gaps.sum():
        return evenly, "even"
    return numbers, scale


def _draw_methods(
    case: CaseResults, ax: Axes, frame: pd.DataFrame, x: Floats, metric: str, letters: int, are_joined: bool
) -> None:
    methods = methods_in(frame)
    mean, low, high = interval(frame, metric)
    if metric == "losing_cycles":  # with no closed cycle, 0 would pass for a good result
        mean, low, high = (np.where(frame["cycles"] > 0, values, np.nan) for values in (mean, low, high))
    method_number = pd.Index(methods).get_indexer(pd.Index(frame["method"]))
    values, value_number = np.unique(x, return_inverse=True)
    sizes = np.full(len(x), 3.8)
    is_marked = np.ones(len(x), dtype=bool)
    if not are_joined:
        x = x + (method_number - (len(methods) - 1) / 2) * min(_SLOT / len(methods), 0.12)
        sizes[:] = np.clip(4.2 * letters / len(x), 2.4, 4)
    elif len(values) > _FEW_VALUES:  # the methods take turns to show a marker and an interval
        turns = min(len(methods), len(values) // 3)
        is_marked = value_number % turns == method_number % turns
        sizes[:] = np.clip(4.2 * letters / is_marked.sum(), 2.4, 4)
    else:
        sizes = nested_sizes(
            value_number.astype(np.float64), mean / (_HIDDEN * np.ptp(ax.get_ylim())), size=3.8
        )

    for number, method in enumerate(methods):
        look, own = case.looks[method], method_number == number
        marked = own & is_marked
        line = look.line if are_joined else ""
        ax.plot(x[own], mean[own], color=look.colour, linestyle=line, linewidth=0.9, gid=method)
        if (high > low)[marked].any():
            points = _BESIDE * (number - (len(methods) - 1) / 2) if are_joined else 0
            beside = ax.transData + ScaledTranslation(points / 72, 0, ax.figure.dpi_scale_trans)
            ends = np.column_stack([x, low, x, high])[marked].reshape(-1, 2, 2)
            intervals = LineCollection(list(ends), color=look.colour, lw=0.6, alpha=0.5, transform=beside)
            ax.add_collection(intervals, autolim=False)
        areas = (sizes[marked] * look.scale) ** 2
        ax.scatter(
            x[marked], mean[marked], areas, look.colour, marker=look.marker, ec="white", lw=0.3, zorder=3
        )


def tick_values(canvas: Canvas, panels: Panels, places: Floats, labels: list[str]) -> None:
    """Tick swept values: level where they fit, else turned, and only some where they are many."""
    step = 1 + (len(labels) - 1) // max(2, panels.letters // 3)
    places = places[::step]
    labels = [label.replace(";", "; ") for label in labels[::step]]
    spaced = np.log(places) if panels.axes[0].get_xscale() == "log" else places
    gaps = np.diff(spaced) if len(spaced) > 1 else np.ones(1)
    room = int(1.1 * panels.letters * gaps.min() / (gaps.sum() + gaps.mean()))
    longest_word = max(len(word) for label in labels for word in label.split() or [""])
    turn: dict[str, Any] = {}
    if longest_word < room:
        labels = [wrapped(label, room - 1, lines=4) for label in labels]
        canvas.grow(max(label.count("\n") for label in labels))
    else:
        labels = [label if len(label) <= 32 else f"{label[:15]}…{label[-16:]}" for label in labels]
        longest = max(map(len, labels))
        turn = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if longest < 14 else {"rotation": 90}
        )
        canvas.grow(0.4 * longest)
    for ax in panels.bottom:
        ax.set_xticks(places, labels, **turn)


def _is_geometric(numbers: Floats) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis."""
    if len(numbers) < 3 or numbers[0] <= 0 or numbers[-1] < 10 * numbers[0]:
        return False
    plain, logarithmic = np.diff(numbers), np.diff(np.log(numbers))
    return bool(logarithmic.max() / logarithmic.sum() < plain.max() / plain.sum())
