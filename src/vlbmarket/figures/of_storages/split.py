"""How one clearing divides a storage into its intra-storage and its inter-storage."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.layout.canvas import Canvas, Legend, rectangles, say_empty
from vlbmarket.figures.layout.units import energy, power

# From Paul Tol's colour-blind-safe set, and unlike any method's.
_INTRA, _INTER = "#DDAA33", "#332288"
_FLOWS = ["charge_mw", "intra_discharge_mw", "lot_discharge_mw"]
_LEVELS = ["level_mwh", "intra_level_mwh", "inter_level_mwh"]


def draw_split(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """Power, with charging upwards, and the two levels that add up to the physical one."""
    clearing = case.clearing(storage)
    timeline = case.timeline
    rows = case.rows("storage", storage)
    rows = rows[rows["method"] == case.main_method]
    earlier = rows.loc[rows["clearing"] < clearing, "level_mwh"]
    initial = earlier.iloc[-1] if len(earlier) else case.rows("storages", storage)["initial_mwh"].iloc[0]
    frame = rows[rows["clearing"] == clearing].assign(
        intra_discharge_mw=lambda own: own["discharge_mw"] - own["lot_discharge_mw"],
        inter_level_mwh=lambda own: own["level_mwh"] - own["intra_level_mwh"],
    )[["scenario", "method", "storage", "clearing", "period", "time", *_FLOWS, *_LEVELS]]
    panels = canvas.grid(2, columns=2 if canvas.is_wide else 1, lines=12 if canvas.is_wide else 8.5, x="all")
    flows, levels = panels.axes
    edges = timeline.span(clearing, clearing) if timeline.has_times else np.arange(len(frame) + 1) + 0.5

    charge, intra, inter = (frame[name].to_numpy() for name in _FLOWS)
    gap = (0.08 if len(frame) > 4 else 0.25) * np.diff(edges)
    zero = np.zeros(len(frame))
    for bottom, top, ink in (
        (zero, charge, _INTRA),
        (zero, -intra, _INTRA),
        (-intra, -intra - inter, _INTER),
    ):
        boxes = rectangles(edges[:-1] + gap, edges[1:] - gap, bottom, top)
        flows.add_collection(PolyCollection(list(boxes), facecolors=ink, linewidths=0))
    flows.autoscale_view()
    flow_unit = power([charge, intra + inter])
    flow_unit.apply(flows.yaxis)
    flows.set_ylabel(f"Charge (+) and\n{flow_unit.label('discharge (−)')}")
    if not flow_unit.size:
        say_empty(flows, "idle")

    legend: Legend = [
        (Patch(color=_INTRA), "Intra-storage"),
        (Patch(color=_INTER), "Inter-storage (lots)"),
    ]
    levels.plot(edges, np.append(0, frame["intra_level_mwh"]), color=_INTRA, linewidth=1.6, gid="intra")
    levels.plot(edges, np.append(initial, frame["inter_level_mwh"]), color=_INTER, linewidth=1.6, gid="inter")
    (total,) = levels.plot(
        edges, np.append(initial, frame["level_mwh"]), color="0.45", linestyle="--", gid="level"
    )
    level_unit = energy(np.append(initial, frame[_LEVELS]))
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
    canvas.legend([*legend, (total, "Total")])
    return timeline.local(frame)
