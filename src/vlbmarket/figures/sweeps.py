"""Results over the swept keys: lines along each, and heat maps over two."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import Normalize

from vlbmarket.figures.canvas import Canvas, Grid, wrapped
from vlbmarket.figures.case import Case, at_points
from vlbmarket.figures.estimates import lines, method_legend, methods_in, tick_values
from vlbmarket.figures.units import METRIC_NAMES, WELFARE_AND_ENERGY, metric_unit

_MOST_ROWS = 10  # of a heat map that each get a line of height


def draw_sweep(case: Case, canvas: Canvas) -> pd.DataFrame:
    """One key at a time, with the others held at the shown point."""
    has_share = case.means["share_of_ideal_gain"].notna().any()
    metrics = (
        *WELFARE_AND_ENERGY,
        "share_of_ideal_gain" if has_share else "storage_surplus",
        "losing_cycles",
    )
    keys = case.outline.keys
    columns = 1 if not canvas.is_wide else 2 if len(keys) <= 2 else 3
    # Where many keys leave no room for all metrics, the figure's data still has them.
    drawn = (
        metrics
        if len(keys) == 1 or columns == 2
        else (*WELFARE_AND_ENERGY, "losing_cycles")[: max(2, columns)]
    )
    grid = canvas.grid(len(keys) * len(drawn), columns, 11 if canvas.is_wide and len(keys) == 1 else 9.5)
    frames = []
    for number, key in enumerate(keys):
        frame = at_points(case.means, case.along(key), metrics)
        panels = grid.axes[number * len(drawn) :][: len(drawn)]
        lines(case, canvas, Grid(panels, columns, grid.letters), frame, key, drawn)
        frames.append(frame.assign(along=key))
    shown = pd.concat(frames, ignore_index=True)
    held = [f"where not varied, {', '.join(case.held())}"] * (len(keys) > 1)
    canvas.note(held + case.seeds_note)
    canvas.legend(method_legend(case, shown))
    return shown


def draw_heat_map(case: Case, canvas: Canvas) -> pd.DataFrame:
    """A row for each method over the two keys with the most values. A column shares one colour scale."""
    across, down = case.main_keys[:2]
    frame = at_points(case.means, case.along(down, across), WELFARE_AND_ENERGY)
    methods, xs, ys = methods_in(frame), case.values(across), case.values(down)
    grid = canvas.grid(2 * len(methods), 2, 1.1 * min(len(ys), _MOST_ROWS) + 2, x="all", y="all")
    canvas.grow(5)
    for column, (metric, colours) in enumerate(zip(WELFARE_AND_ENERGY, ("viridis", "cividis"), strict=True)):
        unit, panels = metric_unit(frame, metric, case.currency), grid.axes[column::2]
        low, high = frame[metric].min(), frame[metric].max()
        scale = Normalize(low, high if high - low > 1e-6 * max(1, unit.size) else low + max(1, unit.size))
        has_room = len(ys) <= _MOST_ROWS and len(xs) * 4.5 <= grid.letters
        for ax, method in zip(panels, methods, strict=True):
            cells = frame[frame["method"] == method].pivot(index=down, columns=across, values=metric)
            values = cells.reindex(index=ys, columns=xs).to_numpy()
            texts = np.vectorize(unit.text)(values) if has_room else None
            sns.heatmap(
                values,
                ax=ax,
                norm=scale,
                cmap=colours,
                cbar=False,
                annot=texts,
                fmt="",
                annot_kws={"size": "small", "in_layout": False},
                xticklabels=False,
                yticklabels=False,
                rasterized=values.size > 400,
            )
            ax.set_ylim(0, len(ys))
            ax.set_title(wrapped(case.method_label(method), grid.letters, lines=1))
        bar = canvas.figure.colorbar(
            ax.collections[0], ax=panels, location="top", aspect=grid.letters * 0.7, pad=0.12 / len(methods)
        )
        bar.set_label(wrapped(unit.label(METRIC_NAMES[metric]), grid.letters))
        unit.apply(bar.ax.xaxis)
        bar.ax.set_xlim(scale.vmin, scale.vmax)
    tick_values(canvas, grid, np.arange(0.5, len(xs), dtype=np.float64), [case.label(value) for value in xs])
    for ax in grid.bottom:
        ax.set_xlabel(wrapped(case.key_label(across), grid.letters))
    step = 1 + (len(ys) - 1) // _MOST_ROWS
    names = [wrapped(case.label(value), canvas.letters // 4, lines=2) for value in ys[::step]]
    grid.axes[0].set_yticks(np.arange(0, len(ys), step) + 0.5, names)
    canvas.y_label(case.key_label(down))
    canvas.note(
        case.held(across, down) + [f"means of {case.outline.seeds:,} seeds"] * (case.outline.seeds > 1)
    )
    return frame
