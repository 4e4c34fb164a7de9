"""Figures with a row for each of many storages, or for each of many sites of one."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import Metric, methods_in, over_seeds
from vlbmarket.figures.layout.canvas import Canvas, Panels, wrapped
from vlbmarket.figures.layout.units import AxisUnit, energy, largest, money
from vlbmarket.figures.of_methods.naming import method_legend

_MOST_NAMED_ROWS = 75  # in small print, they fill a page
_BEST, _WORST = 60, 14  # the sites that are shown, if all do not fit on a page
_MOST_PERIODS = 500  # across the panel; a longer run shows the mean level within each clearing
_COLUMNS = ["scenario", "method", "storage", "zone", "energy_mwh", "final_level_mwh", "surplus"]


def draw_fleet(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Each storage's size, its level under one method and its surplus under all, from the largest down."""
    storages, timeline = pd.Index(case.outline.storages), case.timeline
    frame = case.rows("storages")[[*_COLUMNS, "cycles", "losing_cycles"]]
    frame["surplus_per_mwh"] = frame["surplus"] / frame["energy_mwh"].replace(0, np.nan)
    capacity_mwh = frame.groupby("storage")["energy_mwh"].first().loc[storages]
    widths = [1, 3, 2.2] if canvas.is_wide else [1, 2, 2]
    sizes, levels, surpluses = _long_list(canvas, [case.label(storage) for storage in storages], widths).axes
    letters = [int((canvas.letters - canvas.name_letters) * width / sum(widths)) for width in widths]

    unit = energy(capacity_mwh)
    sizes.hlines(range(len(storages)), 0, capacity_mwh, color="0.55", lw=4 if len(storages) < 80 else 1)
    sizes.set(xlim=(0, 1.08 * capacity_mwh.max() or 1), xlabel=f"Capacity\n({unit.name})")
    unit.apply(sizes.xaxis, bins=2)

    is_long = timeline.is_long(_MOST_PERIODS)
    steps = ["clearing"] if is_long else ["clearing", "period"]
    rows = case.select("storage", ["storage", *steps, "level_mwh"], method=case.main_method)
    level_mwh = rows.pivot_table("level_mwh", index="storage", columns=steps).loc[storages]
    percent_full = 100 * level_mwh.div(capacity_mwh.replace(0, np.nan), axis="index").to_numpy()
    x, y = timeline.clearing_edges if is_long else timeline.edges, np.arange(len(storages) + 1) - 0.5
    mesh = levels.pcolormesh(
        x, y, percent_full, cmap="Blues", vmin=0, vmax=100, rasterized=True, gid="levels"
    )
    timeline.apply(Panels(axes=[levels], columns=1, letters=letters[1]))
    bar = canvas.figure.colorbar(mesh, ax=[levels], location="top", aspect=30, pad=0.01, fraction=0.05)
    bar.set_label(wrapped(f"Level under {case.method_label(case.main_method)} (% full)", letters[1]))
    canvas.grow(3)

    places = storages.get_indexer(pd.Index(frame["storage"])).astype(float)
    _draw_markers(case, surpluses, frame, x=frame["surplus_per_mwh"].to_numpy(), rows=places)
    earned = AxisUnit(case.currency, factor=1, size=largest(frame["surplus_per_mwh"]))
    earned.apply(surpluses.xaxis, bins=max(2, letters[2] // (4 + len(f"{earned.size:,.0f}"))))
    surpluses.set_xlabel(wrapped(earned.label("Surplus per MWh of capacity"), letters[2], lines=4))
    canvas.note(case.scenario_note())
    method_legend(case, canvas, frame.assign(point=case.point), linestyle="")
    return frame


def draw_siting(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """The gain, and the surplus of the storage that moves, at each site. The first method's gain ranks the sites."""
    key = next(key for key in case.main_keys if key in case.outline.site_keys)
    storage = key.removeprefix("storage.").removesuffix(".zone")
    runs = case.read("storages", storage=storage).rename(columns={"surplus": "storage_surplus"})
    surpluses = over_seeds(runs, ["storage_surplus"], case.outline.seeds).drop(columns="seeds")
    frame = case.means_along([key], ["welfare_gain"]).merge(surpluses, on=["point", "method"])
    ranking = methods_in(frame)[0]
    sites = frame[frame["method"] == ranking].sort_values("welfare_gain", ascending=False, kind="stable")[key]
    frame.insert(0, "rank", frame[key].map({site: rank for rank, site in enumerate(sites, start=1)}))
    frame = frame.sort_values("rank", kind="stable")

    labels = [case.label(site) for site in sites]
    rows = frame["rank"].to_numpy(float) - 1
    left_out = len(sites) - _BEST - _WORST
    if left_out > 1:
        labels = [*labels[:_BEST], f"({left_out:,} more)", *labels[-_WORST:]]
        rows = np.select([rows < _BEST, rows >= _BEST + left_out], [rows, rows - left_out + 1], np.nan)
    panels = _long_list(canvas, labels, widths=[1, 1])
    panels.axes[1].sharex(panels.axes[0])
    metrics = [Metric(frame, name, case.currency) for name in ("welfare_gain", "storage_surplus")]
    unit = money([metric.unit.size for metric in metrics], case.currency)
    for ax, metric in zip(panels.axes, metrics, strict=True):
        y = _draw_markers(case, ax, frame, x=metric.mean, rows=rows)
        inks = [case.looks[method].colour for method in frame["method"]]
        ax.hlines(y, metric.low, metric.high, colors=inks, linewidth=0.6, alpha=0.4, zorder=1.5)
        ax.set_xlabel(wrapped(unit.label(metric.label), panels.letters))
    left, right = Metric.limits(*metrics)
    panels.axes[0].set_xlim(min(left, -0.03 * right), max(right, -0.03 * left))
    unit.apply(panels.axes[0].xaxis, bins=max(2, panels.letters // 9))
    canvas.y_label(case.key_label(key))

    notes = [f"ranked by the gain under {case.method_label(ranking)}", *case.held(key)]
    if len(case.outline.storages) > 1:
        notes.append(f"the gain is that of all storages, and the surplus that of {case.label(storage)}")
    canvas.note(notes + case.means_note(key))
    method_legend(case, canvas, frame, linestyle="")
    return frame


def _long_list(canvas: Canvas, labels: list[str], widths: Sequence[float]) -> Panels:
    """Panels side by side, with a row for each of many names. Beyond a page of them, only some rows are named."""
    count = len(labels)
    lines = max(0.8 * min(count, _MOST_NAMED_ROWS), 1.5 * min(count, 12)) + 4
    panels = canvas.grid(len(widths), columns=len(widths), lines=lines, width_ratios=widths)
    step = ceil(count / _MOST_NAMED_ROWS)
    names = [wrapped(label, canvas.name_letters, lines=1) for label in labels[::step]]
    for ax in panels.axes:  # a shared axis would make all these ticks anew for each panel
        ax.set(ylim=(count - 0.5, -0.5), yticks=[])
    panels.axes[0].set_yticks(range(0, count, step), names)
    panels.axes[0].tick_params(left=False)
    return panels


def _draw_markers(case: CaseResults, ax: Axes, frame: pd.DataFrame, x: Floats, rows: Floats) -> Floats:
    """Each row of the frame as its method's marker. Returns their heights, as the methods stand a little apart."""
    methods, count = methods_in(frame), int(np.nanmax(rows)) + 1
    ax.hlines(np.arange(count), 0, 1, transform=ax.get_yaxis_transform(), color="0.92", lw=0.5, zorder=0)
    ax.axvline(0, color="black", linewidth=0.6, zorder=1)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    numbers = pd.Index(methods).get_indexer(pd.Index(frame["method"]))
    y: Floats = rows + (numbers - (len(methods) - 1) / 2) * min(0.6 / len(methods), 0.15)
    for number, method in enumerate(methods):
        look, own = case.looks[method], numbers == number
        size = look.scale * (4.5 if count <= 20 else 3.6)
        ax.plot(x[own], y[own], **look.of_line(linestyle=""), ms=size, mec="white", mew=0.2, gid=method)
    return y
