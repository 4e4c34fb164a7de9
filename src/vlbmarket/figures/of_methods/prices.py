"""How the methods' prices and their ranges differ."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, Panels, name_rows, wrapped
from vlbmarket.figures.layout.units import largest, price
from vlbmarket.figures.of_methods.naming import method_entries

_MOST_PERIODS = 200  # across the figure; with more, none could be told from the next
_MOST_ZONES = 4
_PRICES = ["price", "price_low", "price_high"]
_USUAL = 0.95  # the share of the differences that the colour scale spans
_OTHERS = "#F2C98A"


def draw_prices(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A few periods show all methods side by side. More show the first method, and how far each is from it."""
    timeline, methods = case.timeline, case.outline.methods
    all_zones = case.mean_prices.index.tolist()
    zones = _shown_zones(case, all_zones, _MOST_ZONES if canvas.is_wide else 2)
    is_short = timeline.periods <= 12 and timeline.periods * len(methods) <= 1.3 * canvas.letters
    first, last = (1, timeline.clearings) if is_short else _window(case, _MOST_PERIODS // min(len(zones), 2))
    frame = _prices(case, ("clearing", ">=", first), ("clearing", "<=", last)).drop(columns="period_hours")
    shown = frame[frame["zone"].isin(zones)]
    limits = _limits(shown)
    notes: list[str] = []
    if is_short:
        legend = _side_by_side(case, canvas, shown, zones, limits)
        drawn = shown
    else:
        whole_run = _prices(case, ("zone", "in", zones))
        legend, notes = _against_first(case, canvas, whole_run, zones, limits, first, last)
        drawn = shown[shown["method"] == methods[0]]
    if ((drawn["price_low"] < limits[0]) | (drawn["price_high"] > limits[1])).any():
        legend.append((Line2D([], [], ls="", marker="2", ms=6, color="0.3"), "Range goes on"))
    if zones != all_zones:
        notes.insert(0, f"{len(zones)} of {len(all_zones)} zones")
    canvas.note(case.scenario_note() + notes)
    canvas.legend(legend)
    return timeline.local(frame)


def _prices(case: CaseResults, *filters: tuple[str, str, Any]) -> pd.DataFrame:
    """Some rows, with their difference from the first method. All periods of all zones might not fit in memory."""
    place = ["zone", "clearing", "period"]
    rows = case.select("prices", ["scenario", "method", *place, "time", "period_hours", *_PRICES], *filters)
    reference = rows[rows["method"] == case.outline.methods[0]].set_index(place)["price"].rename("reference")
    return rows.assign(difference=rows["price"] - rows.join(reference, on=place)["reference"])


def _side_by_side(
    case: CaseResults, canvas: Canvas, rows: pd.DataFrame, zones: list[str], limits: tuple[float, float]
) -> Legend:
    """Within each period, a marker at each method's price and a bar over its range."""
    methods, edges = case.outline.methods, case.timeline.edges
    panels = canvas.grid(len(zones), columns=1, lines=15 if len(zones) == 1 else 9, x="all", y="all")
    step = min(0.8 / len(methods), 0.15)
    width = min(5.0, 4.2 * panels.letters * step / case.timeline.periods)
    for ax, zone in zip(panels.axes, zones, strict=True):
        for number, method in enumerate(methods):
            own = rows[(rows["method"] == method) & (rows["zone"] == zone)]
            look = case.looks[method]
            x = edges[:-1] + np.diff(edges) * (0.5 + step * (number - (len(methods) - 1) / 2))
            ends = own["price_low"].clip(*limits), own["price_high"].clip(*limits)
            ax.vlines(x, *ends, color=look.colour, alpha=0.45, linewidth=width, gid=f"range-{method}")
            ax.plot(x, own["price"], **look.of_line(linestyle=""), ms=max(width, 2.5), mew=0.5, gid=method)
            _mark_open_ends(ax, x, own, look.colour, *limits)
        ax.set_title(wrapped(_zone_name(case, zone), panels.letters, lines=1) if len(zones) > 1 else "")
        ax.grid(axis="y")
    unit = price(limits, case.currency)
    panels.axes[0].set_ylim(*limits)
    unit.apply(panels.axes[0].yaxis)
    case.timeline.apply(panels)
    canvas.y_label(unit.label("Price"))
    return [*method_entries(case, methods, linewidth=0), (Patch(color="0.75"), "Range")]


def _against_first(
    case: CaseResults,
    canvas: Canvas,
    rows: pd.DataFrame,
    zones: list[str],
    limits: tuple[float, float],
    first: int,
    last: int,
) -> tuple[Legend, list[str]]:
    """A column for each zone: the first method's price, and below it a row of differences for each other."""
    timeline = case.timeline
    reference, *others = case.outline.methods
    heights = [10, 1.4 * len(others) + 1] if others else [10]
    panels = canvas.grid(
        len(zones) * len(heights),
        columns=len(zones),
        lines=sum(heights) / len(heights) + 1,
        x="all",
        y="row",
        height_ratios=heights,
    )
    edges = timeline.span(first, last)
    name, ink = case.method_label(reference), case.looks[reference].colour
    shown = rows[rows["clearing"].between(first, last) & rows["zone"].isin(zones)]
    for ax, zone in zip(panels.axes, zones, strict=False):
        own = shown[shown["zone"] == zone]
        span = own.groupby(["clearing", "period"])["price"].agg(["min", "max"]).to_numpy().repeat(2, axis=0)
        ax.fill_between(edges.repeat(2)[1:-1], *span.T, color=_OTHERS, linewidth=0, gid="others")
        _draw_band(ax, edges, own[own["method"] == reference], ink, *limits)
        ax.set_title(wrapped(_zone_name(case, zone), panels.letters - 8, lines=2) if len(zones) > 1 else "")
    unit = price(limits, case.currency)
    panels.axes[0].set(ylim=limits, ylabel=f"Price\n({unit.name})")
    unit.apply(panels.axes[0].yaxis, bins=4)
    legend: Legend = [(Line2D([], [], color=ink), name), (Patch(color=ink, alpha=0.3, lw=0), "Its range")]
    is_whole_run = last - first + 1 == timeline.clearings
    notes = [] if is_whole_run else [f"clearings {first} to {last} of {timeline.clearings}"]
    taken = 0
    if others:
        below = Panels(panels.axes[len(zones) :], panels.columns, panels.letters)
        taken = name_rows(canvas, below, [case.method_label(method) for method in others])
        has_ranges = _draw_differences(case, canvas, below, rows, shown, zones, edges)
        legend.append((Patch(color=_OTHERS), "All methods' prices"))
        if has_ranges:
            legend.append((Line2D([], [], ls="", marker=".", ms=2.5, color="black"), "Price not unique"))
        notes.append(f"numbers: mean distance from {name} over the whole run")
    timeline.apply(
        Panels(panels.axes, panels.columns, max(8, panels.letters - taken // len(zones) - 4)), first, last
    )
    return legend, notes


def _draw_differences(
    case: CaseResults,
    canvas: Canvas,
    panels: Panels,
    rows: pd.DataFrame,
    shown: pd.DataFrame,
    zones: list[str],
    edges: Floats,
) -> bool:
    """Returns whether any price is marked as one of a range."""
    reference, *others = case.outline.methods
    sizes = shown["difference"].abs()
    sizes = sizes[sizes > AUDIT]
    scale = CenteredNorm(halfrange=sizes.quantile(_USUAL, "higher") if len(sizes) else 1)
    sums = rows.assign(distance=rows["difference"].abs() * rows["period_hours"]).groupby(["zone", "method"])
    distances = sums["distance"].sum() / sums["period_hours"].sum()
    unit = price(distances, case.currency)
    has_ranges = False
    for ax, zone in zip(panels.axes, zones, strict=True):
        own = [shown[(shown["zone"] == zone) & (shown["method"] == method)] for method in others]
        cells = np.array([part["difference"] for part in own])
        y = np.arange(len(others) + 1) - 0.5
        mesh = ax.pcolormesh(edges, y, cells, cmap="RdBu_r", norm=scale, rasterized=True, gid="differences")
        ax.hlines(y[1:-1], edges[0], edges[-1], color="white", linewidth=1.5)
        row, period = np.nonzero([part["price_high"] - part["price_low"] > AUDIT for part in own])
        ax.plot((edges[period] + edges[period + 1]) / 2, row, ".", color="black", ms=2, mew=0, gid="ranges")
        has_ranges |= bool(len(row))
        for number, method in enumerate(others):
            text = f" {unit.text(distances[zone, method])}"
            where = ax.get_yaxis_transform()
            ax.text(
                1, number, text, transform=where, va="center_baseline", size="small", gid=f"distance-{method}"
            )
        ax.spines["left"].set_visible(False)
    extend = "both" if largest(sizes) > scale.halfrange else "neither"
    bar = canvas.figure.colorbar(
        mesh, ax=panels.axes, location="bottom", extend=extend, aspect=45, shrink=0.7, pad=0.03, fraction=0.3
    )
    bar.set_label(
        wrapped(unit.label(f"Price less that of {case.method_label(reference)}"), canvas.letters - 18)
    )
    price(scale.halfrange, case.currency).apply(bar.ax.xaxis, bins=4)
    canvas.grow(4)
    return has_ranges


def _zone_name(case: CaseResults, zone: str) -> str:
    label = case.label(zone)
    return f"Zone {label}" if label.isdecimal() else label


def _shown_zones(case: CaseResults, zones: list[str], most: int) -> list[str]:
    """Of many zones, those of the largest storages, and then the dearest and the cheapest."""
    hosts = case.rows("storages").sort_values("energy_mwh", ascending=False, kind="stable")["zone"]
    extremes = [str(case.mean_prices.idxmax()), str(case.mean_prices.idxmin())]
    preferred = dict.fromkeys([*hosts.unique()[: most // 2], *extremes, *hosts, *zones])
    return sorted(list(preferred)[:most], key=zones.index)


def _window(case: CaseResults, periods: int) -> tuple[int, int]:
    timeline = case.timeline
    count = min(timeline.clearings, max(1, periods * timeline.clearings // timeline.periods))
    first = min(max(1, case.clearing() - count // 2), timeline.clearings - count + 1)
    return first, first + count - 1


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    """All prices, and the ranges as far as they do not flatten them."""
    lowest, highest = rows["price"].min(), rows["price"].max()
    reach = 2 * max(highest - lowest, abs(highest), 1)
    ends = rows[_PRICES].to_numpy().ravel()
    ends = ends[(ends >= lowest - reach) & (ends <= highest + reach)]
    margin = 0.15 * (np.ptp(ends) if np.ptp(ends) > 1e-4 * reach else reach / 2)
    return float(ends.min() - margin), float(ends.max() + margin)


def _draw_band(ax: Axes, edges: Floats, rows: pd.DataFrame, ink: str, low: float, high: float) -> None:
    settled, lows, highs = (rows[name].to_numpy() for name in _PRICES)
    x = edges.repeat(2)[1:-1]
    middles = (edges[:-1] + edges[1:]) / 2
    band = lows.clip(low, high).repeat(2), highs.clip(low, high).repeat(2)
    ax.fill_between(x, *band, color=ink, alpha=0.3, linewidth=0, gid="range")
    ax.plot(x, settled.repeat(2), color=ink, linewidth=1.2 if len(rows) <= 48 else 0.8, gid="price")
    _mark_open_ends(ax, middles, rows, ink, low, high)


def _mark_open_ends(ax: Axes, x: Floats, rows: pd.DataFrame, ink: str, low: float, high: float) -> None:
    inset = 0.04 * (high - low)
    ends = (rows["price_low"] < low, low + inset, "1"), (rows["price_high"] > high, high - inset, "2")
    for beyond, y, arrow in ends:
        if beyond.any():
            ax.plot(x[beyond.to_numpy()], np.full(beyond.sum(), y), arrow, color=ink, ms=5, gid="beyond")
