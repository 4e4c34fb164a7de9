"""How the methods' prices and their ranges differ."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Panels, name_rows, wrapped
from vlbmarket.figures.layout.units import largest, price
from vlbmarket.figures.of_methods.lines import method_legend

_MOST_PERIODS = 200  # across the figure; with more, none could be told from the next
_MOST_ZONES = 4
_PRICES = ["price", "price_low", "price_high"]
_USUAL = 0.95  # the share of the differences that the colour scale spans
_OTHERS = "#F2C98A"

Legend = list[tuple[Artist, str]]


def draw_prices(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A few periods show all methods side by side. More show the first method, and how far each is from it."""
    rows, timeline, methods = case.rows("prices"), case.timeline, case.outline.methods
    all_zones = rows["zone"].unique().tolist()
    zones = _shown_zones(case, all_zones, _MOST_ZONES if canvas.is_wide else 2)
    keys = ["zone", "clearing", "period"]
    reference = rows[rows["method"] == methods[0]].set_index(keys)["price"].rename("reference")
    rows = rows.assign(difference=rows["price"] - rows.join(reference, on=keys)["reference"])
    is_short = timeline.periods <= 12 and timeline.periods * len(methods) <= 1.3 * canvas.letters
    first, last = (1, timeline.clearings) if is_short else _window(case, _MOST_PERIODS // min(len(zones), 2))
    columns = ["scenario", "method", "zone", "clearing", "period", "time", *_PRICES, "difference"]
    frame = rows.loc[rows["clearing"].between(first, last), columns]
    shown = frame[frame["zone"].isin(zones)]
    limits = _limits(shown)
    notes: list[str] = []
    if is_short:
        legend, drawn = _side_by_side(case, canvas, shown, zones, limits), shown
    else:
        legend, notes = _against_first(case, canvas, rows, zones, limits, first, last)
        drawn = shown[shown["method"] == methods[0]]
    if ((drawn["price_low"] < limits[0]) | (drawn["price_high"] > limits[1])).any():
        legend.append((Line2D([], [], ls="", marker="2", ms=6, color="0.3"), "Range goes on"))
    canvas.note(
        case.scenario_note() + [f"{len(zones)} of {len(all_zones)} zones"] * (zones != all_zones) + notes
    )
    canvas.legend(legend)
    return timeline.local(frame)


def _side_by_side(
    case: CaseResults, canvas: Canvas, rows: pd.DataFrame, zones: list[str], limits: tuple[float, float]
) -> Legend:
    """Within each period, a marker at each method's price and a bar over its range."""
    methods, edges = case.outline.methods, case.timeline.edges
    grid = canvas.grid(len(zones), 1, 15 if len(zones) == 1 else 9, x="all", y="all")
    step = min(0.8 / len(methods), 0.15)
    width = min(5.0, 4.2 * grid.letters * step / case.timeline.periods)
    for ax, zone in zip(grid.axes, zones, strict=True):
        for number, method in enumerate(methods):
            own, look = rows[(rows["method"] == method) & (rows["zone"] == zone)], case.looks[method]
            x = edges[:-1] + np.diff(edges) * (0.5 + step * (number - (len(methods) - 1) / 2))
            ends = own["price_low"].clip(*limits), own["price_high"].clip(*limits)
            ax.vlines(x, *ends, color=look.colour, alpha=0.45, linewidth=width, gid=f"range-{method}")
            ax.plot(x, own["price"], **look.of_line(linestyle=""), ms=max(width, 2.5), mew=0.5, gid=method)
            _mark_open_ends(ax, x, own, look.colour, *limits)
        ax.set_title(wrapped(_zone_name(case, zone), grid.letters, lines=1) if len(zones) > 1 else "")
        ax.grid(axis="y")
    unit = price(limits, case.currency)
    grid.axes[0].set_ylim(*limits)
    unit.apply(grid.axes[0].yaxis)
    case.timeline.apply(grid)
    canvas.y_label(unit.label("Price"))
    return [*method_legend(case, rows, linewidth=0), (Patch(color="0.75"), "Range")]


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
    timeline, (reference, *others) = case.timeline, case.outline.methods
    heights = [10, *[1.4 * len(others) + 1] * bool(others)]
    grid = canvas.grid(
        len(zones) * len(heights),
        len(zones),
        sum(heights) / len(heights) + 1,
        "all",
        "row",
        height_ratios=heights,
    )
    edges, name, ink = timeline.span(first, last), case.method_label(reference), case.looks[reference].colour
    shown = rows[rows["clearing"].between(first, last) & rows["zone"].isin(zones)]
    for ax, zone in zip(grid.axes, zones, strict=False):
        own = shown[shown["zone"] == zone]
        span = own.groupby(["clearing", "period"])["price"].agg(["min", "max"]).to_numpy().repeat(2, axis=0)
        ax.fill_between(edges.repeat(2)[1:-1], *span.T, color=_OTHERS, linewidth=0, gid="others")
        _draw_band(ax, edges, own[own["method"] == reference], ink, *limits)
        ax.set_title(wrapped(_zone_name(case, zone), grid.letters - 8, lines=2) if len(zones) > 1 else "")
    unit = price(limits, case.currency)
    grid.axes[0].set(ylim=limits, ylabel=f"Price\n({unit.name})")
    unit.apply(grid.axes[0].yaxis, bins=4)
    legend: Legend = [(Line2D([], [], color=ink), name), (Patch(color=ink, alpha=0.3, lw=0), "Its range")]
    notes = [f"clearings {first} to {last} of {timeline.clearings}"] * (last - first + 1 < timeline.clearings)
    taken = 0
    if others:
        below = Panels(grid.axes[len(zones) :], grid.columns, grid.letters)
        taken = name_rows(canvas, below, [case.method_label(method) for method in others])
        has_ranges = _draw_differences(case, canvas, below, rows, shown, zones, edges)
        legend.append((Patch(color=_OTHERS), "All methods' prices"))
        if has_ranges:
            legend.append((Line2D([], [], ls="", marker=".", ms=2.5, color="black"), "Price not unique"))
        notes.append(f"numbers: mean distance from {name} over the whole run")
    timeline.apply(
        Panels(grid.axes, grid.columns, max(8, grid.letters - taken // len(zones) - 4)), first, last
    )
    return legend, notes


def _draw_differences(
    case: CaseResults,
    canvas: Canvas,
    grid: Panels,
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
    unit, has_ranges = price(distances, case.currency), False
    for ax, zone in zip(grid.axes, zones, strict=True):
        own = [shown[(shown["zone"] == zone) & (shown["method"] == method)] for method in others]
        cells, y = np.array([part["difference"] for part in own]), np.arange(len(others) + 1) - 0.5
        mesh = ax.pcolormesh(edges, y, cells, cmap="RdBu_r", norm=scale, rasterized=True, gid="differences")
        ax.hlines(y[1:-1], edges[0], edges[-1], color="white", linewidth=1.5)
        row, period = np.nonzero([part["price_high"] - part["price_low"] > AUDIT for part in own])
        ax.plot((edges[period] + edges[period + 1]) / 2, row, ".", color="black", ms=2, mew=0, gid="ranges")
        has_ranges |= bool(len(row))
        for number, method in enumerate(others):
            text, where = f" {unit.text(distances[zone, method])}", ax.get_yaxis_transform()
            ax.text(
                1, number, text, transform=where, va="center_baseline", size="small", gid=f"distance-{method}"
            )
        ax.spines["left"].set_visible(False)
    extend = "both" if largest(sizes) > scale.halfrange else "neither"
    bar = canvas.figure.colorbar(
        mesh, ax=grid.axes, location="bottom", extend=extend, aspect=45, shrink=0.7, pad=0.03, fraction=0.3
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
    """Of many zones, first those with a storage."""
    hosts = set(case.rows("storages")["zone"])
    return sorted(sorted(zones, key=lambda zone: zone not in hosts)[:most], key=zones.index)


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
    x, middles = edges.repeat(2)[1:-1], (edges[:-1] + edges[1:]) / 2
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
