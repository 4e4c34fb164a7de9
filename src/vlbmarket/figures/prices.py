"""Prices by method and zone, each with its range as a band."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.figures.canvas import Canvas, Grid, wrapped
from vlbmarket.figures.case import Case
from vlbmarket.figures.style import colour
from vlbmarket.figures.units import price
from vlbmarket.market import Floats

_MOST_PERIODS = 170  # across the figure; with more, no band could be seen
_MOST_ZONES = 4
_PRICES = ["price", "price_low", "price_high"]


def draw_prices(case: Case, canvas: Canvas) -> pd.DataFrame:
    """A long run shows the days around the chosen clearing, below a strip with the whole run."""
    rows, timeline, methods = case.rows("prices"), case.timeline, case.outline.methods
    all_zones = rows["zone"].unique().tolist()
    zones = _shown_zones(case, all_zones)
    first, last = _window(case, _MOST_PERIODS // min(len(zones), 2))
    columns = ["scenario", "method", "zone", "clearing", "period", "time", *_PRICES]
    frame = rows.loc[rows["clearing"].between(first, last), columns]
    shown = frame[frame["zone"].isin(zones)]
    is_whole = (first, last) == (1, timeline.clearings)
    if is_whole and len(zones) == 1:
        grid = canvas.method_grid(len(methods), timeline.periods <= 24)
    else:
        grid = canvas.grid(
            (len(methods) + (not is_whole)) * len(zones), len(zones), 5.5 if len(methods) > 2 else 9
        )
    top_row = grid.axes[: len(zones)]
    if not is_whole:
        means = _draw_overview(case, Grid(top_row, grid.columns, grid.letters), zones, first, last)
        frame = pd.concat([frame, means], ignore_index=True).astype({"period": "Int64"})
        grid = Grid(grid.axes[len(zones) :], grid.columns, grid.letters)
    if not is_whole or len(zones) > 1:
        _share_axes(grid)
    low, high = _limits(shown)
    panels = iter(grid.axes)
    for method in methods:
        for zone in zones:
            ax, own = next(panels), shown[(shown["method"] == method) & (shown["zone"] == zone)]
            _draw_band(ax, timeline.span(first, last), own, colour(method), low, high)
            if ax in grid.left or len(zones) == 1:
                ax.set_title(wrapped(case.method_label(method), grid.letters * len(zones), lines=2))
    for ax, zone in zip(top_row, zones if len(zones) > 1 else [], strict=False):
        name = wrapped(_zone_name(case, zone), grid.letters, lines=2)
        ax.annotate(name, (0.5, 1), (0, 1.9), "axes fraction", "offset fontsize", ha="center", weight="bold")
    canvas.grow(len(zones) > 1)
    unit = price([low, high], case.currency)
    grid.axes[0].set_ylim(low, high)
    unit.apply(grid.axes[0].yaxis, bins=3)
    timeline.apply(grid, first, last)
    canvas.y_label(unit.label("Price"))
    canvas.note(case.scenario_note() + [f"{len(zones)} of {len(all_zones)} zones"] * (zones != all_zones))
    legend: list[tuple[Artist, str]] = [(Line2D([], [], color="0.3"), "Price"), (Patch(color="0.8"), "Range")]
    if ((shown["price_low"] < low) | (shown["price_high"] > high)).any():
        legend.append((Line2D([], [], ls="", marker="^", color="0.3"), "Range goes on"))
    if not is_whole:
        legend.append((Patch(facecolor="none", edgecolor="black"), "Clearings shown"))
    canvas.legend(legend)
    return timeline.local(frame)


def _zone_name(case: Case, zone: str) -> str:
    label = case.label(zone)
    return f"Zone {label}" if label.isdecimal() else label


def _shown_zones(case: Case, zones: list[str]) -> list[str]:
    """Of many zones, first those with a storage."""
    hosts = set(case.rows("storages")["zone"])
    return sorted(sorted(zones, key=lambda zone: zone not in hosts)[:_MOST_ZONES], key=zones.index)


def _window(case: Case, periods: int) -> tuple[int, int]:
    timeline = case.timeline
    count = min(timeline.clearings, max(1, periods * timeline.clearings // timeline.periods))
    first = min(max(1, case.clearing() - count // 2), timeline.clearings - count + 1)
    return first, first + count - 1


def _share_axes(grid: Grid) -> None:
    for ax in grid.axes:
        if ax is not grid.axes[0]:
            ax.sharex(grid.axes[0])
            ax.sharey(grid.axes[0])
        ax.tick_params(labelbottom=ax in grid.bottom, labelleft=ax in grid.left)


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
    inset = 0.05 * (high - low)
    for beyond, y, arrow in ((lows < low, low + inset, "v"), (highs > high, high - inset, "^")):
        if beyond.any():
            ax.plot(middles[beyond], np.full(beyond.sum(), y), arrow, color=ink, ms=3.5, mew=0, gid="beyond")


def _draw_overview(case: Case, grid: Grid, zones: list[str], first: int, last: int) -> pd.DataFrame:
    """One method's mean price in each clearing, weighted by time, with the clearings shown below shaded."""
    rows, timeline = case.rows("prices"), case.timeline
    rows = rows[rows["method"] == case.main_method]
    groups = rows.assign(weighted=rows["price"] * rows["period_hours"]).groupby(
        ["scenario", "method", "zone", "clearing"], sort=False
    )
    means = groups["time"].first().to_frame()
    means["mean_price"] = groups["weighted"].sum() / groups["period_hours"].sum()
    means, edges = means.reset_index(), timeline.clearing_edges
    for ax, zone in zip(grid.axes, zones, strict=True):
        own = means.loc[means["zone"] == zone, "mean_price"].to_numpy()
        ax.axvspan(
            edges[first - 1], edges[last], facecolor="none", edgecolor="black", linewidth=0.6, zorder=3
        )
        ax.plot(edges.repeat(2)[1:-1], own.repeat(2), color=colour(case.main_method), linewidth=0.6)
        if ax is not grid.axes[0]:
            ax.sharey(grid.axes[0])
            ax.tick_params(labelleft=False)
        timeline.scale(ax, 1, timeline.clearings, grid.letters)
    price(means["mean_price"], case.currency).apply(grid.axes[0].yaxis, bins=3)
    title = f"{case.method_label(case.main_method)}, mean of each clearing"
    grid.axes[0].set_title(wrapped(title, (grid.letters + 2) * grid.columns, lines=1))
    return means
