"""How the methods' prices and their ranges differ."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.figures.data.case import CaseResults, Filter
from vlbmarket.figures.layout.canvas import Canvas, Legend, Panels, name_rows, wrapped
from vlbmarket.figures.layout.units import largest, price
from vlbmarket.figures.of_methods.naming import method_entries

_MOST_PERIODS = 200  # across the figure; with more, none could be told from the next
_PRICES = ["price", "price_low", "price_high"]
_USUAL = 0.95  # the share of the differences that the colour scale spans
_OTHERS = "#F2C98A"


def draw_prices(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A few periods show all methods side by side. More show the first method, and how far each is from it."""
    timeline, methods = case.timeline, case.outline.methods
    zones = _shown_zones(case, most=2 * canvas.columns)
    is_short = timeline.periods <= 12 and timeline.periods * len(methods) <= 1.3 * canvas.letters
    periods = _MOST_PERIODS // min(len(zones), 2)
    count = int(np.clip(periods * timeline.clearings // timeline.periods, 1, timeline.clearings))
    first = min(max(1, case.clearing() - count // 2), timeline.clearings - count + 1)
    last = first + count - 1
    frame = _prices(case, ("clearing", ">=", first), ("clearing", "<=", last)).drop(columns="period_hours")
    by_zone = {zone: frame[frame["zone"] == zone] for zone in zones}

    legend = _side_by_side(case, canvas, by_zone) if is_short else _against_first(case, canvas, by_zone)
    if any(line.get_gid() == "beyond" for ax in canvas.figure.axes for line in ax.lines):
        legend.append((Line2D([], [], ls="", marker="2", ms=6, color="0.3"), "Range goes on"))
    notes = case.scenario_note()
    if len(zones) < len(case.mean_prices):
        notes.append(f"{len(zones)} of {len(case.mean_prices)} zones")
    if count < timeline.clearings:
        notes.append(f"clearings {first} to {last} of {timeline.clearings}")
    if not is_short and len(methods) > 1:
        notes.append(f"numbers: mean distance from {case.method_label(methods[0])} over the whole run")
    canvas.note(notes)
    canvas.legend(legend)
    return timeline.local(frame)


def _shown_zones(case: CaseResults, most: int) -> list[str]:
    """Of many zones, those of the largest storages, and then the dearest and the cheapest."""
    zones = case.mean_prices.index.tolist()
    hosts = case.rows("storages").sort_values("energy_mwh", ascending=False, kind="stable")["zone"]
    extremes = [str(case.mean_prices.idxmax()), str(case.mean_prices.idxmin())]
    preferred = dict.fromkeys([*hosts.unique()[: most // 2], *extremes, *hosts, *zones])
    return sorted(list(preferred)[:most], key=zones.index)


def _prices(case: CaseResults, *filters: Filter) -> pd.DataFrame:
    """Some rows, with their difference from the first method. All periods of all zones might not fit in memory."""
    place = ["zone", "clearing", "period"]
    rows = case.select("prices", ["scenario", "method", *place, "time", "period_hours", *_PRICES], *filters)
    reference = rows[rows["method"] == case.outline.methods[0]].set_index(place)["price"].rename("reference")
    return rows.assign(difference=rows["price"] - rows.join(reference, on=place)["reference"])


def _side_by_side(case: CaseResults, canvas: Canvas, by_zone: dict[str, pd.DataFrame]) -> Legend:
    """Within each period, a marker at each method's price and a bar over its range."""
    methods, edges = case.outline.methods, case.timeline.edges
    panels = canvas.grid(len(by_zone), columns=1, lines=15 if len(by_zone) == 1 else 9, x="all", y="all")
    canvas.y_label(f"Price ({case.currency}/MWh)")
    _prepare(case, panels, by_zone, bins=5)
    step = min(0.8 / len(methods), 0.15)
    width = min(5.0, 4.2 * panels.letters * step / case.timeline.periods)
    for ax, rows in zip(panels.axes, by_zone.values(), strict=True):
        for number, method in enumerate(methods):
            own, look = rows[rows["method"] == method], case.looks[method]
            x = edges[:-1] + np.diff(edges) * (0.5 + step * (number - (len(methods) - 1) / 2))
            low, high = _visible_range(ax, x, own, look.colour)
            ax.vlines(x, low, high, color=look.colour, alpha=0.45, linewidth=width, gid=f"range-{method}")
            ax.plot(x, own["price"], **look.of_line(linestyle=""), ms=max(width, 2.5), mew=0.5, gid=method)
        ax.grid(axis="y")
    case.timeline.apply(panels)
    return [*method_entries(case, methods, linewidth=0), (Patch(color="0.75"), "Range")]


def _against_first(case: CaseResults, canvas: Canvas, by_zone: dict[str, pd.DataFrame]) -> Legend:
    """A column for each zone: the first method's price, and below it a row of differences for each other."""
    reference, *others = case.outline.methods
    zones, heights = len(by_zone), [10, 1.4 * len(others) + 1] if others else [10]
    height = sum(heights) / len(heights) + 1
    panels = canvas.grid(zones * len(heights), zones, lines=height, x="all", y="row", height_ratios=heights)
    panels.axes[0].set_ylabel(f"Price\n({case.currency}/MWh)")
    _prepare(case, panels, by_zone, bins=4)
    first, last = next(iter(by_zone.values()))["clearing"].agg(["min", "max"])
    edges, ink = case.timeline.span(first, last), case.looks[reference].colour
    steps = edges.repeat(2)[1:-1]
    for ax, rows in zip(panels.axes, by_zone.values(), strict=False):
        span = rows.groupby(["clearing", "period"])["price"].agg(["min", "max"]).to_numpy().repeat(2, axis=0)
        ax.fill_between(steps, *span.T, color=_OTHERS, linewidth=0, gid="others")
        own = rows[rows["method"] == reference]
        ax.plot(steps, own["price"].repeat(2), color=ink, lw=1.2 if len(own) <= 48 else 0.8, gid="price")
        low, high = _visible_range(ax, (edges[:-1] + edges[1:]) / 2, own, ink)
        ax.fill_between(steps, low.repeat(2), high.repeat(2), color=ink, alpha=0.3, linewidth=0, gid="range")
    legend: Legend = [(Line2D([], [], color=ink), case.method_label(reference))]
    legend.append((Patch(color=ink, alpha=0.3, lw=0), "Its range"))
    name_letters = 0
    if others:
        below = panels._replace(axes=panels.axes[zones:])
        name_letters = name_rows(canvas, below, [case.method_label(method) for method in others])
        legend += _draw_differences(case, canvas, below.axes, by_zone, edges)
    letters = max(8, panels.letters - name_letters // zones - 4)
    case.timeline.apply(panels._replace(letters=letters), first, last)
    return legend


def _draw_differences(
    case: CaseResults, canvas: Canvas, axes: list[Axes], by_zone: dict[str, pd.DataFrame], edges: Floats
) -> Legend:
    """A row of coloured cells for each method but the first, and beside it the mean distance over the whole run."""
    reference, *others = case.outline.methods
    sizes = pd.concat(by_zone.values())["difference"].abs()
    sizes = sizes[sizes > AUDIT]
    scale = CenteredNorm(halfrange=sizes.quantile(_USUAL, "higher") if len(sizes) else 1)
    whole_run = _prices(case, ("zone", "in", list(by_zone)))
    whole_run["distance"] = whole_run["difference"].abs() * whole_run["period_hours"]
    distances = whole_run.groupby(["zone", "method"])["distance"].sum() / case.timeline.hours
    unit = price(distances, case.currency)
    legend: Legend = [(Patch(color=_OTHERS), "All methods' prices")]
    for ax, (zone, rows) in zip(axes, by_zone.items(), strict=True):
        by_method = [rows[rows["method"] == method] for method in others]
        cells = np.array([own["difference"] for own in by_method])
        y = np.arange(len(others) + 1) - 0.5
        mesh = ax.pcolormesh(edges, y, cells, cmap="RdBu_r", norm=scale, rasterized=True, gid="differences")
        ax.hlines(y[1:-1], edges[0], edges[-1], color="white", linewidth=1.5)
        row, period = np.nonzero([own["price_high"] - own["price_low"] > AUDIT for own in by_method])
        ax.plot((edges[period] + edges[period + 1]) / 2, row, ".", color="black", ms=2, mew=0, gid="ranges")
        if len(row) and len(legend) == 1:
            legend.append((Line2D([], [], ls="", marker=".", ms=2.5, color="black"), "Price not unique"))
        for number, method in enumerate(others):
            text = ax.text(1, number, f" {unit.text(distances[zone, method])}", gid=f"distance-{method}")
            text.set(transform=ax.get_yaxis_transform(), va="center_baseline", size="small")
        ax.spines["left"].set_visible(False)
    extend = "both" if largest(sizes) > scale.halfrange else "neither"
    bar = canvas.figure.colorbar(
        mesh, ax=axes, location="bottom", extend=extend, aspect=45, shrink=0.7, pad=0.03, fraction=0.3
    )
    label = unit.label(f"Price less that of {case.method_label(reference)}")
    bar.set_label(wrapped(label, canvas.letters - 18))
    price(scale.halfrange, case.currency).apply(bar.ax.xaxis, bins=4)
    canvas.grow(4)
    return legend


def _prepare(case: CaseResults, panels: Panels, by_zone: dict[str, pd.DataFrame], bins: int) -> None:
    """Name the zones. Their shared axis holds all prices, and the ranges as far as these do not flatten them."""
    if len(by_zone) > 1:
        for ax, label in zip(panels.axes, map(case.label, by_zone), strict=False):
            ax.set_title(
                wrapped(f"Zone {label}" if label.isdecimal() else label, panels.letters - 8, lines=2)
            )
    rows = pd.concat(by_zone.values())
    lowest, highest = rows["price"].min(), rows["price"].max()
    reach = 2 * max(highest - lowest, abs(highest), 1)
    ends = rows[_PRICES].to_numpy().ravel()
    ends = ends[(ends >= lowest - reach) & (ends <= highest + reach)]
    margin = 0.15 * (np.ptp(ends) if np.ptp(ends) > 1e-4 * reach else reach / 2)
    limits = panels.axes[0].set_ylim(ends.min() - margin, ends.max() + margin)
    price(limits, case.currency).apply(panels.axes[0].yaxis, bins)


def _visible_range(ax: Axes, x: Floats, rows: pd.DataFrame, ink: str) -> tuple[Floats, Floats]:
    """The ends of the price ranges, cut off at the edges of the panel. An arrow marks each cut."""
    bottom, top = ax.get_ylim()
    low, high = rows["price_low"].to_numpy(), rows["price_high"].to_numpy()
    inset = 0.04 * (top - bottom)
    for is_cut, y, arrow in ((low < bottom, bottom + inset, "1"), (high > top, top - inset, "2")):
        if is_cut.any():
            ax.plot(x[is_cut], np.full(is_cut.sum(), y), arrow, color=ink, ms=5, zorder=3, gid="beyond")
    return low.clip(bottom, top), high.clip(bottom, top)
