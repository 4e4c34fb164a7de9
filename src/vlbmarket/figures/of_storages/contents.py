"""What a storage holds: its level against its targets, its lots, and its intra- and inter-storage."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, add_boxes, say_empty
from vlbmarket.figures.layout.units import energy, power, price
from vlbmarket.figures.of_methods.naming import method_panels

_MOST_PERIODS = 1000  # more would run together in print
_FEW_CLEARINGS = 40  # that stand apart as bars or markers
_FEW_LOTS = 8  # in a stack; white edges around more would wash out their colours
_MOST_SHAPES = 2000  # in a panel of a PDF or SVG; more become an image
_OUTLYING = 0.01  # the share of energy at each end that may lie beyond the colour scale
_INTRA, _INTER = "#DDAA33", "#332288"  # from Paul Tol's colour-blind-safe set, and unlike any method's


def draw_levels(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """The level after each period; in a long run, after each clearing, with its range within the clearing."""
    timeline, methods = case.timeline, case.outline.methods
    capacity_mwh, initial_mwh = case.rows("storages", storage)[["energy_mwh", "initial_mwh"]].iloc[0]
    is_long = timeline.is_long(_MOST_PERIODS)
    frame = _levels(case, storage, by_clearing=is_long)
    edges = timeline.clearing_edges if is_long else timeline.edges
    panels = method_panels(case, canvas, methods, is_short=timeline.periods <= 24)
    size = (
        4 if timeline.clearings <= _FEW_CLEARINGS else 2 if timeline.clearings <= 2 * panels.letters else 1.2
    )
    for ax, method in zip(panels.axes, methods, strict=True):
        rows, ink = frame[frame["method"] == method], case.looks[method].colour
        if is_long:
            low, high = rows["lowest_mwh"].repeat(2), rows["highest_mwh"].repeat(2)
            ax.fill_between(edges.repeat(2)[1:-1], low, high, color=ink, alpha=0.3, lw=0)
        full = ax.axhline(capacity_mwh, color="0.6", linewidth=0.5, linestyle=(0, (4, 3)))
        levels_mwh = np.append(initial_mwh, rows["level_mwh"])
        ax.plot(edges, levels_mwh, color=ink, lw=0.7 if is_long else 1.2, gid="level")
        (targets,) = ax.plot(edges[1:], rows["target_mwh"].to_numpy(), "kx", ms=size, mew=size / 5)
        targets.set(clip_on=False, in_layout=False, gid="target")
    unit = energy(capacity_mwh)
    panels.axes[0].set_ylim(-0.05 * capacity_mwh, 1.06 * capacity_mwh)
    unit.apply(panels.axes[0].yaxis, bins=3)
    canvas.y_label(unit.label("Level"))
    canvas.note(case.scenario_note(storage))
    legend: Legend = [(Line2D([], [], color="0.4"), "Level after clearing" if is_long else "Level")]
    if is_long:
        legend.append((Patch(color="0.8"), "Range within it"))
    if frame["target_mwh"].notna().any():
        legend.append((Line2D([], [], ls="", marker="x", color="black", mew=0.8), "Target"))
    canvas.legend([*legend, (full, "Capacity")])
    return frame


def _levels(case: CaseResults, storage: str, by_clearing: bool) -> pd.DataFrame:
    """A target stands in the row of its clearing's last period."""
    keys = ["scenario", "method", "storage", "clearing"]
    periods = case.rows("storage", storage)[[*keys, "period", "time", "level_mwh"]]
    targets = case.rows("accounts", storage)[[*keys, "target_mwh"]]
    if by_clearing:
        clearings = periods.groupby(keys, sort=False).agg(
            time=("time", "first"),
            level_mwh=("level_mwh", "last"),
            lowest_mwh=("level_mwh", "min"),
            highest_mwh=("level_mwh", "max"),
        )
        return case.timeline.local(clearings.reset_index().merge(targets, on=keys))
    frame = periods.merge(targets, on=keys)
    frame.loc[frame.duplicated(keys, keep="last"), "target_mwh"] = np.nan
    return case.timeline.local(frame)


def draw_lots(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """The lots after each clearing, coloured by price and stacked with the cheapest at the bottom."""
    timeline, methods = case.timeline, case.outline.lot_methods
    frame = case.rows("lots", storage).drop(columns="case").sort_values(["method", "clearing", "price"])
    capacity_mwh = case.rows("storages", storage)["energy_mwh"].iloc[0]
    panels = method_panels(case, canvas, methods, is_short=timeline.clearings <= 8 and canvas.is_wide)
    scale, prices = _colour_scale(frame), price(frame["price"], case.currency)
    is_few = timeline.clearings <= _FEW_CLEARINGS
    edge, edge_width = ("white", 0.25) if is_few and (frame["lot"] <= _FEW_LOTS).all() else ("face", 0.1)
    for ax, method in zip(panels.axes, methods, strict=True):
        lots = frame[frame["method"] == method]
        start, end = timeline.ends(lots["clearing"], lots["clearing"])
        gap = (0.1 if is_few else 0) * (end - start)
        top = lots.groupby("clearing")["energy_mwh"].cumsum()
        shapes = add_boxes(ax, left=start + gap, right=end - gap, bottom=top - lots["energy_mwh"], top=top)
        shapes.set(
            array=lots["price"], norm=scale, ec=edge, lw=edge_width, rasterized=len(lots) > _MOST_SHAPES
        )
        if timeline.clearings * 4.5 <= panels.letters:  # then the larger lots have room for their prices
            placed = lots.assign(x=(start + end) / 2, y=top - lots["energy_mwh"] / 2)
            for x, y, value in placed.loc[
                lots["energy_mwh"] > capacity_mwh / 7, ["x", "y", "price"]
            ].to_numpy():
                ink = "black" if scale(value) > 0.55 else "white"
                ax.text(x, y, prices.text(value), ha="center", va="center", color=ink, size="small")
        if lots.empty:
            say_empty(ax, "no lots")
    unit = energy(capacity_mwh)
    panels.axes[0].set_ylim(0, 1.03 * capacity_mwh)
    unit.apply(panels.axes[0].yaxis, bins=3)
    canvas.y_label(unit.label("Lots after the clearing"))
    if not frame.empty:
        below, above = (frame["price"] < scale.vmin).any(), (frame["price"] > scale.vmax).any()
        extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
        rows = len(methods) // panels.columns
        bar = canvas.figure.colorbar(shapes, ax=panels.axes, extend=extend, pad=0.02, aspect=10 + 6 * rows)
        bar.set_label(prices.label("Lot price"))
    canvas.note(case.scenario_note(storage))
    return frame


def _colour_scale(lots: pd.DataFrame) -> Normalize:
    """A sliver bought at a price spike must not make all other lots one colour."""
    if lots.empty:
        return Normalize(0, 1)
    shares = [_OUTLYING, 1 - _OUTLYING]
    low, high = np.quantile(lots["price"], shares, weights=lots["energy_mwh"], method="inverted_cdf")
    return Normalize(low, high) if high - low > 1e-3 else Normalize(low - 1, high + 1)


def draw_split(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """One clearing's power, with charging upwards, and the two levels that add up to the physical one."""
    timeline, clearing = case.timeline, case.clearing(storage)
    rows = case.rows("storage", storage)
    rows = rows[rows["method"] == case.main_method]
    earlier = rows.loc[rows["clearing"] < clearing, "level_mwh"]
    start_mwh = earlier.iloc[-1] if len(earlier) else case.rows("storages", storage)["initial_mwh"].iloc[0]
    rows = rows[rows["clearing"] == clearing]
    rows["intra_discharge_mw"] = rows["discharge_mw"] - rows["lot_discharge_mw"]
    rows["inter_level_mwh"] = rows["level_mwh"] - rows["intra_level_mwh"]
    flows_mw = rows[["charge_mw", "intra_discharge_mw", "lot_discharge_mw"]]
    levels_mwh = rows[["level_mwh", "intra_level_mwh", "inter_level_mwh"]]
    panels = canvas.grid(2, canvas.columns, lines=12 if canvas.is_wide else 8.5, x="all")
    flows, levels = panels.axes
    edges = timeline.span(clearing, clearing) if timeline.has_times else np.arange(len(rows) + 1) + 0.5

    charge, intra, inter = flows_mw.to_numpy().T
    gap = (0.08 if len(rows) > 4 else 0.25) * np.diff(edges)
    for bottom, top, ink in ((0, charge, _INTRA), (0, -intra, _INTRA), (-intra, -intra - inter, _INTER)):
        add_boxes(flows, left=edges[:-1] + gap, right=edges[1:] - gap, bottom=bottom, top=top, fc=ink, lw=0)
    flows.autoscale_view()
    flow_unit = power([charge, intra + inter])
    flow_unit.apply(flows.yaxis)
    flows.set_ylabel(f"Charge (+) and\n{flow_unit.label('discharge (−)')}")
    if not flow_unit.size:
        say_empty(flows, "idle")

    levels.plot(edges, [0, *rows["intra_level_mwh"]], color=_INTRA, linewidth=1.6, gid="intra")
    levels.plot(edges, [start_mwh, *rows["inter_level_mwh"]], color=_INTER, linewidth=1.6, gid="inter")
    (total,) = levels.plot(edges, [start_mwh, *rows["level_mwh"]], "--", color="0.45", gid="level")
    level_unit = energy(np.append(start_mwh, levels_mwh))
    level_unit.apply(levels.yaxis)
    levels.set_ylabel(level_unit.label("Level"))
    for ax in panels.axes:
        ax.axhline(0, color="black", linewidth=0.5, zorder=1)

    if timeline.has_times:
        timeline.apply(panels, clearing, clearing)
    else:
        flows.set_xlim(edges[0], edges[-1])
        flows.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        for ax in panels.bottom:
            ax.set_xlabel("Period")
    canvas.note([f"{case.method_label(case.main_method)}, clearing {clearing}", *case.scenario_note(storage)])
    parts: Legend = [(Patch(color=_INTRA), "Intra-storage"), (Patch(color=_INTER), "Inter-storage (lots)")]
    canvas.legend([*parts, (total, "Total")])
    columns = ["scenario", "method", "storage", "clearing", "period", "time", *flows_mw, *levels_mwh]
    return timeline.local(rows[columns])
