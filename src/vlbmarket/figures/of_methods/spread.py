"""The spread of the storage's surplus over closed cycles."""

from collections.abc import Iterator, Mapping
from math import ceil, floor, log10
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import NullLocator

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.headline import amount
from vlbmarket.figures.layout.canvas import Canvas, rectangles, wrapped
from vlbmarket.figures.layout.style import LOSS
from vlbmarket.figures.layout.units import largest, money
from vlbmarket.figures.of_methods.naming import method_rows

_QUANTILES = {"minimum": 0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1}
_FEWEST_FOR_A_BOX = 10  # cycles; fewer are drawn one by one, as their quartiles would mean little
_MOST_PANELS = 4
_WIDE_RANGE = 50  # from a typical cycle to the largest, beyond which a plain axis hides the small ones


def draw_spread(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A panel for each storage that is shown in detail; in a sweep, at a few values of the key that has the most."""
    keys, outline = case.main_keys[:1], case.outline
    storages = outline.detailed or outline.storages[:1]
    most = _MOST_PANELS if canvas.is_wide or len(outline.methods) <= 7 else 2  # to stay on a page
    line = case.along(*keys)
    count = min(len(line), max(1, most // len(storages)))
    points = [line[i] for i in np.linspace(0, len(line) - 1, count).round().astype(int)]
    if count == 1:
        keys, points = [], [case.point]
    left_out = set(outline.storages) - set(storages)
    frame = pd.DataFrame([row for point in points for row in _statistics(case, point, left_out)])

    parts = list(frame.groupby(["point", "storage"], sort=False))
    fits_one_column = len(parts) == 3 and len(outline.methods) <= 10
    columns = 2 if canvas.is_wide and not fits_one_column else 1
    panels = canvas.grid(len(parts), columns, lines=1.25 * frame["method"].nunique() + 3, x="all", y="all")
    places, name_letters = method_rows(case, canvas, panels, case.groups(frame))
    letters = (canvas.letters - name_letters) // panels.columns - 8
    unit_name = _scale(panels.axes[0], frame, case.currency, letters)
    for ax, ((point, storage), rows) in zip(panels.axes, parts, strict=True):
        _draw_cycles(case, ax, rows, places)
        title = case.settings(keys, str(point))
        if len(outline.storages) > 1:
            title.insert(0, case.label(str(storage)))
        ax.set_title(wrapped("; ".join(title), letters + 4, lines=2))
    for ax in panels.bottom:
        ax.set_xlabel(wrapped(f"Surplus per cycle ({unit_name})", letters + 8))

    notes = case.held(*keys)
    if left_out:
        notes.append(f"{len(storages)} of {len(outline.storages)} storages")
    if outline.seeds > 1:
        notes.append(f"cycles of {outline.seeds:,} seeds")
    if frame["cycles"].between(1, _FEWEST_FOR_A_BOX - 1).any():
        notes.append(f"fewer than {_FEWEST_FOR_A_BOX} cycles get a dot each")
    canvas.note([*notes, "numbers: losing cycles, of all that closed"])
    return frame.drop(columns="surpluses")


def _statistics(case: CaseResults, point: str, left_out: set[str]) -> Iterator[dict[str, Any]]:
    scenarios = case.scenarios.index[case.scenarios["point"] == point].tolist()
    cycles = case.source.closed_cycles(case.outline.name, scenarios)
    runs = case.source.results.read("storages", case=case.outline.name, scenario=scenarios[0])
    runs = runs[~runs["storage"].isin(left_out)].sort_values("energy_mwh", ascending=False, kind="stable")
    for storage, method in zip(runs["storage"], runs["method"], strict=True):
        own = cycles[(cycles["storage"] == storage) & (cycles["method"] == method)]
        quantiles = own["storage_surplus"].quantile(list(_QUANTILES.values()))
        yield {
            "point": point,
            "storage": storage,
            "method": method,
            "cycles": len(own),
            "losing_cycles": len(own) - int(own["cost_recovered"].sum()),
            **dict(zip(_QUANTILES, quantiles, strict=True)),
            "surpluses": own["storage_surplus"].to_numpy(),
        }


def _scale(ax: Axes, frame: pd.DataFrame, currency: str, letters: int) -> str:
    """Set up the shared axis, and return its unit."""
    unit = money(frame[list(_QUANTILES)], currency)
    low, high = np.nan_to_num([frame["minimum"].min(), frame["maximum"].max()])
    typical = min(filter(None, map(largest, frame["median"])), default=unit.size)
    if unit.size <= _WIDE_RANGE * typical:
        ax.set_xlim(min(low, 0) - 0.06 * unit.size, max(high, 0) + 0.06 * unit.size or 1)
        unit.apply(ax.xaxis, bins=max(3, letters // 8))
        return unit.name
    top = ceil(log10(unit.size))
    first = max(floor(log10(typical)), top - 5)  # the power of ten up to which the axis is linear
    ax.set_xscale("symlog", linthresh=10.0**first)
    ax.set_xlim(min(low * 1.5, -0.2 * 10.0**first), max(high * 1.5, 10.0**first))
    step = ceil((top - first + 1) * (2 if low < -(10.0**first) else 1) * 4.5 / letters)
    powers = [10.0**power for power in range(first + step - 1, top + 1, step)]
    left, right = ax.get_xlim()
    ticks = [tick for tick in (*(-p for p in powers), 0, *powers) if left <= tick <= right]
    ax.set_xticks(ticks, [amount(tick).replace("-", "−") for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    return f"{currency}, log scale"


def _draw_cycles(case: CaseResults, ax: Axes, rows: pd.DataFrame, places: Mapping[str, float]) -> None:
    """Boxes from quartile to quartile, with whiskers to the extremes; or a dot for each of a few cycles."""
    rows = rows.assign(y=rows["method"].map(places), ink=[case.looks[m].colour for m in rows["method"]])
    if rows["losing_cycles"].any():
        ax.axvspan(ax.get_xlim()[0], 0, color=LOSS, alpha=0.08, linewidth=0)
    ax.axvline(0, color="black", linewidth=0.6)

    many = rows[rows["cycles"] >= _FEWEST_FOR_A_BOX]
    y, inks = many["y"].to_numpy(), many["ink"].tolist()
    ax.hlines(y, many["minimum"], many["maximum"], colors=inks, linewidth=0.9)
    boxes = rectangles(many["lower_quartile"].to_numpy(), many["upper_quartile"].to_numpy(), y - 0.3, y + 0.3)
    ax.add_collection(PolyCollection(list(boxes), facecolors=inks, linewidths=0, gid="boxes"), autolim=False)
    ax.scatter(many["median"], y, s=12, facecolor="white", edgecolor=inks, linewidth=0.9, zorder=3)

    few = rows[rows["cycles"].between(1, _FEWEST_FOR_A_BOX - 1)].explode("surpluses")
    surpluses = few["surpluses"].to_numpy(float)
    ax.scatter(surpluses, few["y"], s=14, c=few["ink"].tolist(), ec="white", lw=0.3, zorder=3, gid="cycles")

    for row, cycles, losing in zip(rows["y"], rows["cycles"], rows["losing_cycles"], strict=True):
        ax.annotate(
            f"{losing:,} of {cycles:,}" if cycles else "none closed",
            xy=(1, row),
            xycoords=ax.get_yaxis_transform(),
            xytext=(3, 0),
            textcoords="offset points",
            va="center",
            size="small",
            color=LOSS if losing else "0.35",
        )
