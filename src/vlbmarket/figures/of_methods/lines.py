"""Means with their intervals, as lines along a swept key."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults, as_numbers, interval, methods_in
from vlbmarket.figures.layout.canvas import Canvas, Panels, wrapped
from vlbmarket.figures.layout.units import cannot_be_negative, metric_label, metric_unit, view

_MOST_SLOTS = 8  # more numbers than this get a true axis
_SLOT = 0.72  # the share of a value's slot over which the methods stand side by side


def method_legend(case: CaseResults, frame: pd.DataFrame, **style: Any) -> list[tuple[Artist, str]]:
    return [
        (Line2D([], [], **case.looks[method].of_line(**style)), case.method_label(method))
        for method in methods_in(frame)
    ]


def stack(canvas: Canvas, count: int) -> Panels:
    """Panels of the full width, the first twice as high as the others."""
    heights = [15, *[7.5] * (count - 1)]
    return canvas.grid(count, 1, sum(heights) / count, height_ratios=heights)


def lines(
    case: CaseResults, canvas: Canvas, grid: Panels, frame: pd.DataFrame, key: str, metrics: Sequence[str]
) -> None:
    """A panel for each metric. Each value has a slot in which the methods stand side by side, so none is hidden.

    Many numbers get a true axis, along which the methods take turns to show a marker and an interval.
    """
    values = case.values(key)
    numbers, labels = as_numbers(values), [case.label(value) for value in values]
    axis = numbers if len(values) > _MOST_SLOTS else None
    places = np.arange(len(values), dtype=float) if axis is None else axis
    grid = replace(grid, letters=grid.letters - 8 * (grid.columns > 1))  # each panel has its own axis label
    x = frame[key].map(dict(zip(values, places, strict=True))).to_numpy(float)
    for ax, metric in zip(grid.axes, metrics, strict=True):
        if ax is not grid.axes[0]:
            ax.sharex(grid.axes[0])
        _draw_methods(case, ax, frame, x, metric, grid.letters, axis is None, numbers is not None)
        if axis is None:
            shaded = [(place - 0.5, 1) for place in places[1::2]]
            ax.broken_barh(shaded, (0, 1), transform=ax.get_xaxis_transform(), color="0.955", lw=0, zorder=0)
        unit = metric_unit(frame, metric, case.currency)
        unit.apply(ax.yaxis, bins=5 if ax is grid.axes[0] else 3)
        low, high = view(*interval(frame, metric))
        ax.set_ylim(-0.08 * high if cannot_be_negative(frame, metric) else low, high)
        ax.grid(axis="y")
        name = metric_label(frame, metric)
        ax.set_ylabel(f"{name}\n({unit.name})" if unit.name else name)
        ax.tick_params(labelbottom=ax in grid.bottom, bottom=axis is not None and ax in grid.bottom)
    first = grid.axes[0]
    if axis is None:
        first.set_xlim(-0.5, len(values) - 0.5)
        tick_values(canvas, grid, places, labels)
    elif _is_geometric(axis):
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())
        tick_values(canvas, grid, places, labels)
    else:
        bins = min(6, max(2, grid.letters // (len(f"{np.abs(axis).max():.3g}") + 5)))
        first.xaxis.set_major_locator(
            MaxNLocator(bins, steps=[1, 2, 5, 10], integer=bool((axis % 1 == 0).all()))
        )
        first.ticklabel_format(axis="x", style="plain")
    for ax in grid.bottom:
        ax.set_xlabel(wrapped(case.key_label(key), grid.letters + 4))


def _draw_methods(
    case: CaseResults,
    ax: Axes,
    frame: pd.DataFrame,
    x: Floats,
    metric: str,
    letters: int,
    in_slots: bool,
    joined: bool,
) -> None:
    methods, (mean, low, high) = methods_in(frame), interval(frame, metric)
    if metric == "losing_cycles":  # with no closed cycle, 0 would pass for a good result
        mean, low, high = (np.where(frame["cycles"] > 0, values, np.nan) for values in (mean, low, high))
    number = pd.Index(methods).get_indexer(pd.Index(frame["method"]))
    values, position = np.unique(x, return_inverse=True)
    if in_slots:
        x = x + (number - (len(methods) - 1) / 2) * min(_SLOT / len(methods), 0.12)
    turns = 1 if in_slots else min(len(methods), len(values) // 3)
    marked = position % turns == number % turns
    size = float(np.clip(4.2 * letters * turns / (len(values) * len(methods)), 2.4, 4))
    inks = np.array([case.looks[method].colour for method in methods])[number]
    ax.vlines(
        x[marked],
        low[marked],
        high[marked],
        colors=inks[marked].tolist(),
        linewidth=0.7,
        alpha=0.4,
        gid="interval",
    )
    for index, method in enumerate(methods):
        own = number == index
        style = case.looks[method].of_line() if joined else case.looks[method].of_line(linestyle="")
        ax.plot(
            x[own], mean[own], **style, lw=0.9, ms=size, mew=0.5, markevery=marked[own].tolist(), gid=method
        )


def tick_values(canvas: Canvas, grid: Panels, places: Floats, labels: list[str]) -> None:
    """Tick swept values: level where they fit, else turned, and only some where they are many."""
    step = 1 + (len(labels) - 1) // max(2, grid.letters // 3)
    places, labels = places[::step], [label.replace(";", "; ") for label in labels[::step]]
    spaced = np.log(places) if grid.axes[0].get_xscale() == "log" else places
    gaps = np.diff(spaced) if len(spaced) > 1 else np.ones(1)
    room = int(1.1 * grid.letters * gaps.min() / (gaps.sum() + gaps.mean()))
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
    for ax in grid.bottom:
        ax.set_xticks(places, labels, **turn)


def _is_geometric(numbers: Floats) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis."""
    if len(numbers) < 3 or numbers[0] <= 0 or numbers[-1] < 10 * numbers[0]:
        return False
    plain, logarithmic = np.diff(numbers), np.diff(np.log(numbers))
    return bool(logarithmic.max() / logarithmic.sum() < plain.max() / plain.sum())
