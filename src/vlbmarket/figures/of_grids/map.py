"""The grid under one method: mean prices, congested links and the storages."""

from itertools import chain

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, say_empty, wrapped
from vlbmarket.figures.layout.colours import add_colour_bar, equal_classes
from vlbmarket.figures.layout.style import LOSS
from vlbmarket.figures.layout.units import price
from vlbmarket.figures.of_grids.places import spread_out

_MOST_NAMES = (
    20  # of more zones, only those of the largest storages and of the most congested links are named
)
_ENDS = ["from_zone", "to_zone"]


def draw_grid(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """The data has a row for each zone, and then one for each pair of zones that links join."""
    method = case.outline.methods[0]
    zones, links = _zones(case, method), _links(case, method)
    if links.empty:
        say_empty(canvas.blank(), "the shown scenario has no links")
        return zones.reset_index()
    ends = np.column_stack([zones.index.get_indexer(pd.Index(links[end])) for end in _ENDS])
    has_coordinates = bool(
        zones[["x", "y"]].notna().all(axis=None) and np.ptp(zones[["x", "y"]], axis=0).any()
    )
    if not has_coordinates:
        zones[["x", "y"]] = spread_out(len(zones), ends)
    places = zones[["x", "y"]].to_numpy()

    are_degrees = has_coordinates and bool((np.abs(places) <= [180, 85]).all())
    aspect = 1 / np.cos(np.radians(places[:, 1].mean())) if are_degrees else 1.0
    width, height = np.ptp(places, axis=0) * [1, aspect]
    square = (
        0.4 * canvas.letters * (1 if len(zones) > _MOST_NAMES else 0.6)
    )  # a square map's height, in lines
    (ax,) = canvas.grid(1, columns=1, lines=square * np.clip(height / max(width, 1e-9), 0.4, 1.15)).axes
    ax.set_axis_off()
    ax.set_aspect(aspect, adjustable="datalim")
    ax.margins(0.04 if len(zones) > _MOST_NAMES else 0.15)

    legend = _draw_links(ax, places[ends], links["congested_share"].to_numpy())
    dot = float(np.clip(0.65 * canvas.letters / np.sqrt(len(zones)), 3.5, 11))  # its width in points
    scale = equal_classes(zones["mean_price"].to_numpy())
    dots = ax.scatter(
        zones["x"], zones["y"], s=dot**2, c=zones["mean_price"], norm=scale, lw=0, zorder=3, gid="zones"
    )
    add_colour_bar(canvas, dots, [ax], price(zones["mean_price"], case.currency).label("Mean price"))
    hosts = zones[zones["storage_mwh"] > 0].sort_values("storage_mwh", ascending=False, kind="stable")
    frames = dot + 2 + 6 * np.sqrt(hosts["storage_mwh"] / hosts["storage_mwh"].max())
    ax.scatter(
        hosts["x"], hosts["y"], s=frames**2, marker="s", fc="none", ec="black", zorder=4, gid="storages"
    )
    storage = Line2D([], [], linestyle="", marker="s", ms=7, mfc="none", mec="black")
    canvas.legend([*legend, (storage, "Storage" if len(hosts) == 1 else "Storage, larger with capacity")])

    congested = links[links["congested_share"] > 0].nlargest(5, "congested_share")
    telling = [*hosts.index[:5], *chain.from_iterable(congested[_ENDS].to_numpy())]
    _name_zones(case, ax, zones if len(zones) <= _MOST_NAMES else zones.loc[[*dict.fromkeys(telling)]], dot)
    notes = [case.method_label(method), *case.scenario_note(), "labels give a zone and its mean price"]
    if not has_coordinates:
        notes.append("the layout is not a map")
    if congested.empty:
        notes.append("no link is congested")
    canvas.note(notes)
    return pd.concat([zones.reset_index(), links], ignore_index=True).assign(method=method)


def _zones(case: CaseResults, method: str) -> pd.DataFrame:
    """By zone: its price as a mean over time, its storages' capacity, and its coordinates if it has any."""
    of_method = ("method", "==", method)
    zones = case.mean_prices.to_frame("mean_price")
    storages = case.select("storages", ["zone", "energy_mwh"], of_method)
    zones["storage_mwh"] = storages.groupby("zone")["energy_mwh"].sum().reindex(zones.index, fill_value=0.0)
    if not case.source.has_column("zones", "x"):
        return zones.assign(x=np.nan, y=np.nan)
    return zones.join(case.select("zones", ["zone", "x", "y"], of_method).set_index("zone"))


def _links(case: CaseResults, method: str) -> pd.DataFrame:
    """For each pair of zones, the share of the time in which more capacity between them would add welfare."""
    if "flows" not in case.source.results:
        return pd.DataFrame()
    of_method = ("method", "==", method)
    pairs = _in_order(case.select("flows", _ENDS, of_method, ("clearing", "==", 1), ("period", "==", 1)))
    # Under power flow, a line that is not full earns rent too. Tables without shadow prices have no power flow.
    sign = "shadow_price" if case.source.has_column("flows", "shadow_price") else "congestion_rent"
    binding = case.select(
        "flows", [*_ENDS, "clearing", "period", "period_hours"], of_method, (sign, ">", AUDIT)
    )
    hours = _in_order(binding).groupby(_ENDS)["period_hours"].sum().to_dict()
    shares = [hours.get(pair, 0.0) / case.timeline.hours for pair in pairs.itertuples(index=False, name=None)]
    return pairs.assign(congested_share=shares)


def _in_order(flows: pd.DataFrame) -> pd.DataFrame:
    """Parallel links count as one, whichever way each is stated."""
    start, end = flows["from_zone"], flows["to_zone"]
    is_turned = start > end
    return flows.assign(
        from_zone=start.mask(is_turned, end), to_zone=end.mask(is_turned, start)
    ).drop_duplicates()


def _draw_links(ax: Axes, segments: Floats, shares: Floats) -> Legend:
    def width(share: Floats | float) -> Floats:
        return np.asarray(1 + 4 * share)

    is_congested = shares > 0
    ax.add_collection(LineCollection(list(segments[~is_congested]), colors="0.7", linewidths=0.5))
    ax.add_collection(
        LineCollection(
            list(segments[is_congested]), colors=LOSS, linewidths=width(shares[is_congested]), gid="congested"
        )
    )
    legend: Legend = [] if is_congested.all() else [(Line2D([], [], color="0.7", lw=0.5), "Never congested")]
    if is_congested.any():
        examples = {
            f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%": share
            for share in (shares[is_congested].min(), shares.max())
        }
        for text, share in examples.items():
            line = Line2D([], [], color=LOSS, linewidth=float(width(share)), solid_capstyle="butt")
            legend.append((line, f"Congested {text} of the time"))
    return legend


def _name_zones(case: CaseResults, ax: Axes, zones: pd.DataFrame, dot: float) -> None:
    """Each with its mean price. A name that would touch an earlier one is left out."""
    prices = zones["mean_price"]
    unit = price(prices, case.currency)
    near = 0.03 * max(ax.dataLim.width, ax.dataLim.height) * np.array([3, 1])
    named: list[Floats] = []
    for zone, place in zip(zones.index, zones[["x", "y"]].to_numpy(), strict=True):
        if not any((np.abs(place - other) < near).all() for other in named):
            named.append(place)
            ax.annotate(
                f"{wrapped(case.label(zone), 16, lines=1)}: {unit.text(prices[zone])}",
                xy=(place[0], place[1]),
                xytext=(0, dot / 2 + (5 if zones.loc[zone, "storage_mwh"] else 1.5)),
                textcoords="offset points",
                ha="center",
                va="bottom",
                size="small",
                path_effects=[withStroke(linewidth=2, foreground="white")],
                zorder=5,
            )
