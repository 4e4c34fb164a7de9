"""All storages at a glance: how large each is, how full over time, and what it earns."""

import numpy as np
import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Panels, long_list, wrapped
from vlbmarket.figures.layout.units import AxisUnit, energy, largest
from vlbmarket.figures.of_methods.naming import draw_in_rows, method_legend

_MOST_PERIODS = 500  # across the panel; a longer run shows the mean level within each clearing
_COLUMNS = ["scenario", "method", "storage", "zone", "energy_mwh", "final_level_mwh", "surplus"]


def draw_fleet(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """A row for each storage, the largest first. Levels are those of one method, and surpluses those of all."""
    storages, timeline = list(case.outline.storages), case.timeline
    frame = case.rows("storages")[[*_COLUMNS, "cycles", "losing_cycles"]]
    capacity_mwh = frame.groupby("storage")["energy_mwh"].first()[storages]
    frame = frame.assign(surplus_per_mwh=frame["surplus"] / frame["energy_mwh"].replace(0, np.nan))
    widths = [1, 3, 2.2] if canvas.is_wide else [1, 2, 2]
    panels = long_list(canvas, [case.label(storage) for storage in storages], widths)
    sizes, levels, surpluses = panels.axes
    letters = [int((canvas.letters - canvas.name_letters) * width / sum(widths)) for width in widths]

    unit = energy(capacity_mwh)
    sizes.hlines(
        range(len(storages)), 0, capacity_mwh, color="0.55", linewidth=4 if len(storages) < 80 else 1
    )
    sizes.set(xlim=(0, 1.08 * capacity_mwh.max() or 1), xlabel=f"Capacity\n({unit.name})")
    unit.apply(sizes.xaxis, bins=2)

    is_long = timeline.periods > _MOST_PERIODS and timeline.clearings > 30
    steps = ["clearing"] if is_long else ["clearing", "period"]
    rows = case.select("storage", ["storage", *steps, "level_mwh"], ("method", "==", case.main_method))
    level_mwh = rows.pivot_table("level_mwh", index="storage", columns=steps).loc[storages]
    mesh = levels.pcolormesh(
        timeline.clearing_edges if is_long else timeline.edges,
        np.arange(len(storages) + 1) - 0.5,
        100 * level_mwh.div(capacity_mwh.replace(0, np.nan), axis="index").to_numpy(),
        cmap="Blues",
        vmin=0,
        vmax=100,
        rasterized=True,
        gid="levels",
    )
    timeline.apply(Panels(axes=[levels], columns=1, letters=letters[1]))
    bar = canvas.figure.colorbar(mesh, ax=[levels], location="top", aspect=30, pad=0.01, fraction=0.05)
    bar.set_label(wrapped(f"Level under {case.method_label(case.main_method)} (% full)", letters[1]))
    canvas.grow(3)

    places = pd.Index(storages).get_indexer(pd.Index(frame["storage"])).astype(float)
    draw_in_rows(case, surpluses, frame["method"], places, frame["surplus_per_mwh"].to_numpy())
    earned = AxisUnit(case.currency, factor=1, size=largest(frame["surplus_per_mwh"]))
    earned.apply(surpluses.xaxis, bins=max(2, letters[2] // (4 + len(f"{earned.size:,.0f}"))))
    surpluses.set_xlabel(wrapped(earned.label("Surplus per MWh of capacity"), letters[2], lines=4))
    canvas.note(case.scenario_note())
    method_legend(case, canvas, frame.assign(point=case.point), linestyle="")
    return frame
