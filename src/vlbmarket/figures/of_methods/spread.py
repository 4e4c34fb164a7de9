"""The spread of the storage's surplus over closed cycles."""

from collections.abc import Iterator
from math import ceil, floor, log10
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import NullLocator

from vlbmarket.figures.data.case import CaseResults, methods_in
from vlbmarket.figures.headline import amount
from vlbmarket.figures.layout.canvas import Canvas, name_rows, rectangles, wrapped
from vlbmarket.figures.layout.style import LOSS
from vlbmarket.figures.layout.units import largest, money

_QUANTILES = {"minimum": 0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1}
_MOST_POINTS = 4
_WIDE_RANGE = 50  # from a typical cycle to the largest, beyond which a plain axis hides the small ones


def draw_spread(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A panel for each storage; in a sweep, at a few values of the key that has the most."""
    keys = case.main_keys[:1]
    line = case.along(*keys)
    most = _MOST_POINTS if canvas.is_wide or len(case.outline.methods) <= 7 else 2  # to stay on a page
    points = [line[i] for i in np.linspace(0, len(line) - 1, min(len(line), most)).round().astype(int)]
    frame = pd.DataFrame([row for point in points for row in _statistics(case, point)])
    panels, methods = list(frame.groupby(["point", "storage"], sort=False)), methods_in(frame)
    has_storages = frame["storage"].nunique() > 1
    columns = 2 if canvas.is_wide and (len(panels) > 3 or len(panels) == 2) else 1
    grid = canvas.grid(len(panels), columns, 1.25 * len(methods) + 2.5, x="all", y="all")
    names = name_rows(canvas, grid, [case.method_label(method) for method in methods])
    letters = (canvas.letters - names) // grid.columns - 10
    unit_name = _scale(grid.axes[0], frame, case.currency, letters)
    for ax, ((point, storage), rows) in zip(grid.axes, panels, strict=True):
        _boxes(case, ax, rows, methods)
        title = [case.label(str(storage))] * has_storages + case.settings(keys, str(point))
        ax.set_title(wrapped("; ".join(title), letters, lines=2))
    for ax in grid.bottom:
        ax.set_xlabel(wrapped(f"Surplus per cycle ({unit_name})", letters + 8))
    canvas.note(case.held(*keys) + [f"cycles of {case.outline.seeds:,} seeds"] * (case.outline.seeds > 1))
    return frame


def _statistics(case: CaseResults, point: str) -> Iterator[dict[str, Any]]:
    scenarios = case.scenarios.index[case.scenarios["point"] == point].tolist()
    cycles = case.source.closed_cycles(case.outline.name, scenarios)
    runs = case.source.results.read("storages", case=case.outline.name, scenario=scenarios[0])
    for storage, method in zip(runs["storage"], runs["method"], strict=True):
        own = cycles[(cycles["storage"] == storage) & (cycles["method"] == method)]
        quantiles = own["storage_surplus"].quantile(list(_QUANTILES.values()))
        counts = {"cycles": len(own), "losing_cycles": len(own) - int(own["cost_recovered"].sum())}
        yield (
            {"point": point, "storage": storage, "method": method}
            | counts
            | dict(zip(_QUANTILES, quantiles, strict=True))
        )


def _scale(ax: Axes, frame: pd.DataFrame, currency: str, letters: int) -> str:
    """Set up the shared axis, and return its unit."""
    unit = money(frame[list(_QUANTILES)], currency)
    low, high = (np.nan_to_num(bound) for bound in (frame["minimum"].min(), frame["maximum"].max()))
    typical = min((size for size in (largest(m) for m in frame["median"]) if size), default=unit.size)
    if unit.size <= _WIDE_RANGE * typical:
        ax.set_xlim(min(low, 0) - 0.06 * unit.size, max(high, 0) + 0.06 * unit.size or 1)
        unit.apply(ax.xaxis, bins=max(3, letters // 8))
        return unit.name
    top = ceil(log10(unit.size))
    first = max(floor(log10(typical)), top - 5)
    ax.set_xscale("symlog", linthresh=10.0**first)
    ax.set_xlim(min(low * 1.5, -0.4 * 10.0**first), max(high * 1.5, 10.0**first))
    step = ceil((top - first + 1) * (2 if low < -(10.0**first) else 1) * 4.5 / letters)
    powers = [10.0**power for power in range(first + step - 1, top + 1, step)]
    left, right = ax.get_xlim()
    ticks = [tick for tick in (*(-p for p in powers), 0, *powers) if left <= tick <= right]
    ax.set_xticks(ticks, [amount(tick).replace("-", "−") for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    return f"{currency}, log scale"


def _boxes(case: CaseResults, ax: Axes, rows: pd.DataFrame, methods: tuple[str, ...]) -> None:
    """Boxes from quartile to quartile, with whiskers to the extremes."""
    y, inks = (
        np.array([methods.index(m) for m in rows["method"]]),
        [case.looks[m].colour for m in rows["method"]],
    )
    ax.axvspan(ax.get_xlim()[0], 0, color=LOSS, alpha=0.08, linewidth=0)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.hlines(y, rows["minimum"], rows["maximum"], colors=inks, linewidth=0.9)
    boxes = rectangles(rows["lower_quartile"].to_numpy(), rows["upper_quartile"].to_numpy(), y - 0.3, y + 0.3)
    ax.add_collection(PolyCollection(list(boxes), facecolors=inks, linewidths=0), autolim=False)
    ax.scatter(rows["median"], y, 12, facecolor="white", edgecolor=inks, linewidth=0.9, zorder=3)
    for row, cycles, losing in zip(y, rows["cycles"], rows["losing_cycles"], strict=True):
        ax.annotate(
            f"{losing:,}/{cycles:,} lose" if cycles else "none closed",
            (1, row),
            (3, 0),
            ax.get_yaxis_transform(),
            "offset points",
            va="center",
            size="small",
            color=LOSS if losing else "0.35",
        )
