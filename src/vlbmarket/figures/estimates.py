"""Means with their intervals, drawn as bars by method or as lines along a swept key."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from vlbmarket.figures.canvas import Canvas, Grid, wrapped
from vlbmarket.figures.case import Case, as_numbers
from vlbmarket.figures.catalogue import in_order
from vlbmarket.figures.style import colour, marker
from vlbmarket.figures.units import METRIC_NAMES, WELFARE_AND_ENERGY, metric_unit
from vlbmarket.market import Floats

_MOST_MARKERS = 15


def methods_in(frame: pd.DataFrame) -> tuple[str, ...]:
    return in_order(frame["method"].unique().tolist())


def method_legend(case: Case, frame: pd.DataFrame) -> list[tuple[Artist, str]]:
    return [
        (Line2D([], [], color=colour(method), marker=marker(method)), case.method_label(method))
        for method in methods_in(frame)
    ]


def interval(frame: pd.DataFrame, metric: str) -> tuple[Floats, Floats, Floats]:
    """The means and the ends of their intervals, which are the means again where there is one seed."""
    mean = frame[metric]
    low, high = (frame[f"{metric}_{end}"].fillna(mean).to_numpy() for end in ("low", "high"))
    return mean.to_numpy(), low, high


def name_rows(ax: Axes, labels: list[str], letters: int) -> None:
    """Name the rows of a panel, from the top down."""
    ax.set_yticks(range(len(labels)), [wrapped(label, letters, lines=2) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)


def bars(case: Case, canvas: Canvas, frame: pd.DataFrame, prefix: str = "") -> None:
    """A row for each method, with its welfare gain beside its energy left in store."""
    methods, rows = frame["method"].tolist(), np.arange(len(frame))
    grid = canvas.grid(2, 2, 1.7 * len(rows) + 2.5, y="all", width_ratios=[3, 2])
    names = canvas.name_letters
    name_rows(grid.axes[0], [case.method_label(method) for method in methods], names)
    for ax, metric, share in zip(grid.axes, WELFARE_AND_ENERGY, (0.6, 0.4), strict=True):
        unit, (mean, low, high) = metric_unit(frame, metric, case.currency), interval(frame, metric)
        ax.barh(rows, mean, 0.7, color=[colour(method) for method in methods])
        if case.outline.seeds > 1:
            ax.hlines(rows, low, high, color="white", linewidth=1.8)
            ax.errorbar(
                mean, rows, xerr=[mean - low, high - mean], fmt="none", color="black", capsize=1.5, lw=0.8
            )
        for row, value, end in zip(rows, mean, np.maximum(high, 0), strict=True):
            ax.annotate(
                unit.text(value), (end, row), (3, 0), textcoords="offset points", va="center", size="small"
            )
        letters = int((canvas.letters - names) * share)
        left, right = 0 if _cannot_be_negative(frame, metric) else min(low.min(), 0), max(high.max(), 0)
        room = (right - left) * 5.5 / max(letters - 5.5, 5)  # for the numbers
        if unit.size:
            ax.set_xlim(left * 1.05, right + room)
        ax.axvline(0, color="black", linewidth=0.6)
        ax.spines["left"].set_visible(False)
        ax.tick_params(left=False)
        unit.apply(ax.xaxis, bins=min(6, max(2, letters // 6)))
        label = unit.label(prefix + METRIC_NAMES[metric])
        ax.set_xlabel(label if len(label) <= letters else label.replace(" (", "\n(", 1))


def lines(
    case: Case, canvas: Canvas, grid: Grid, frame: pd.DataFrame, key: str, metrics: Sequence[str]
) -> None:
    """A panel for each metric, with a line and a band for each method.

    Values that are no numbers get points with bars, side by side.
    """
    values = case.values(key)
    numbers, labels = as_numbers(values), [case.label(value) for value in values]
    places = np.arange(len(values), dtype=float) if numbers is None else numbers
    grid = replace(grid, letters=grid.letters - 8 * (grid.columns > 1))  # each panel has its own axis label
    for ax, metric in zip(grid.axes, metrics, strict=True):
        if ax is not grid.axes[0]:
            ax.sharex(grid.axes[0])
        _draw_methods(
            ax, frame, frame[key].map(dict(zip(values, places, strict=True))), metric, numbers is None
        )
        unit = metric_unit(frame, metric, case.currency)
        unit.apply(ax.yaxis)
        if _cannot_be_negative(frame, metric) and unit.size:
            ax.set_ylim(-0.05 * unit.size, 1.08 * unit.size)
        ax.grid(axis="y")
        name = METRIC_NAMES[metric]
        ax.set_ylabel(f"{name}\n({unit.name})" if len(unit.name) > 1 else wrapped(unit.label(name), 14))
        ax.tick_params(labelbottom=ax in grid.bottom)
    first = grid.axes[0]
    if numbers is None:
        first.set_xlim(-0.5, len(values) - 0.5)
        tick_values(canvas, grid, places, labels)
    elif _is_geometric(numbers):
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())
        tick_values(canvas, grid, places, labels)
    else:
        bins = min(6, max(2, grid.letters // (len(f"{np.abs(numbers).max():.3g}") + 5)))
        first.xaxis.set_major_locator(
            MaxNLocator(bins, steps=[1, 2, 5, 10], integer=bool((numbers % 1 == 0).all()))
        )
        first.ticklabel_format(axis="x", style="plain")
    for ax in grid.bottom:
        ax.set_xlabel(wrapped(case.key_label(key), grid.letters + 4))
    canvas.figure.align_ylabels()


def _draw_methods(
    ax: Axes, frame: pd.DataFrame, places: "pd.Series[float]", metric: str, apart: bool
) -> None:
    methods = methods_in(frame)
    for number, method in enumerate(methods):
        own, ink = frame["method"] == method, colour(method)
        x, (mean, low, high) = places[own].to_numpy(float), interval(frame[own], metric)
        if apart:
            x = x + (number - (len(methods) - 1) / 2) * 0.6 / len(methods)
            ax.vlines(x, low, high, color=ink, linewidth=0.8)
        else:
            ax.fill_between(x, low, high, color=ink, alpha=0.13, linewidth=0)
        every = 1 if apart else 1 + len(x) // _MOST_MARKERS
        ax.plot(
            x,
            mean,
            ls="" if apart else "-",
            color=ink,
            marker=marker(method),
            ms=3.5,
            markevery=every,
            gid=method,
        )


def _cannot_be_negative(frame: pd.DataFrame, metric: str) -> bool:
    """A t interval may reach below zero all the same. The axis then cuts it off."""
    return metric in ("final_level_mwh", "losing_cycles") and "baseline" not in frame


def tick_values(canvas: Canvas, grid: Grid, places: Floats, labels: list[str]) -> None:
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
