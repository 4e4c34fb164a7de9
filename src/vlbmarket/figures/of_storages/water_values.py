"""The curves of value against level on which a storage ends its clearings."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.data.case import CaseResults, methods_in
from vlbmarket.figures.layout.canvas import Canvas, Panels, say_empty, wrapped
from vlbmarket.figures.layout.units import energy, price

_CURVES = 5
_LEVELS = 100  # at which the map reads each curve
_OUTLYING = 0.05  # the share of the map at each end that may lie beyond the colour scale


def draw_water_values(case: CaseResults, canvas: Canvas, storage: str) -> pd.DataFrame:
    """For each method: a few curves, and all of them as a map under the level that the storage took."""
    frame = case.rows("water_values", storage).drop(columns="case")
    frame = frame[frame["method"].isin(case.outline.curve_methods)]
    if frame.empty:
        (ax,) = canvas.grid(1, 1, 3).axes
        ax.set_axis_off()
        say_empty(ax, "no method steered by a curve")
        return frame
    timeline, methods = case.timeline, methods_in(frame)
    capacity = case.rows("storages", storage)["energy_mwh"].iloc[0]
    columns = 2 if canvas.is_wide else 1
    grid = canvas.grid(2 * len(methods), columns, 11, width_ratios=[2, 3][:columns])
    maps = [_map(frame[frame["method"] == method], timeline.clearings, capacity) for method in methods]
    low, high = np.nanquantile(maps, [_OUTLYING, 1 - _OUTLYING])
    scale = Normalize(low, high) if high - low > 1e-3 else Normalize(low - 1, high + 1)
    shown = np.unique(
        np.quantile(frame["clearing"].unique(), np.linspace(0.1, 0.9, _CURVES), method="nearest")
    )
    inks = dict(zip(shown.tolist(), colormaps["plasma"](np.linspace(0, 0.85, len(shown))), strict=True))
    levels, prices, accounts = (
        energy(capacity),
        price([low, high], case.currency),
        case.rows("accounts", storage),
    )
    for method, values, curves, ax in zip(methods, maps, grid.axes[::2], grid.axes[1::2], strict=True):
        ended = accounts.loc[accounts["method"] == method, "level_mwh"].to_numpy()
        for clearing, ink in inks.items():
            steps = frame[(frame["method"] == method) & (frame["clearing"] == clearing)]
            _draw_curve(curves, steps, ended[clearing - 1], ink)
        curves.set_title(wrapped(case.method_label(method), grid.letters, lines=1))
        curves.set(
            xlim=(0, capacity or 1), xlabel=levels.label("Level"), ylabel=f"Value in store\n({prices.name})"
        )
        levels.apply(curves.xaxis, bins=4)
        prices.apply(curves.yaxis, bins=4)
        edges = timeline.clearing_edges
        mesh = ax.pcolormesh(
            edges, np.linspace(0, capacity, _LEVELS + 1), values, norm=scale, rasterized=True
        )
        outline = [withStroke(linewidth=1.8, foreground="white")]
        ax.plot(edges[1:], ended, color="black", linewidth=0.7, path_effects=outline, gid="level")
        ax.set_ylabel(levels.label("Level"))
        levels.apply(ax.yaxis, bins=4)
        timeline.apply(Panels([ax], 1, grid.letters - 8 * (columns == 1)))
    extend = "both" if np.nanmin(maps) < low or np.nanmax(maps) > high else "neither"
    bar = canvas.figure.colorbar(mesh, ax=grid.axes, pad=0.02, aspect=14 * len(grid.left), extend=extend)
    bar.set_label(prices.label("Value in store"))
    legend: list[tuple[Artist, str]] = [
        (Line2D([], [], color=ink), f"After clearing {clearing}" if clearing == shown[0] else str(clearing))
        for clearing, ink in inks.items()
    ]
    canvas.legend([*legend, (Line2D([], [], color="black", marker="o", ms=3, lw=0.7), "Level reached")])
    canvas.note(case.scenario_note(storage))
    return frame


def _value_at(steps: pd.DataFrame, levels: Floats) -> Floats:
    """Beyond a curve's last step, there is no value."""
    values = np.append(steps["value"].to_numpy(), np.nan)
    return np.asarray(values[np.searchsorted(steps["to_mwh"].to_numpy(), levels)])


def _map(curves: pd.DataFrame, clearings: int, capacity: float) -> Floats:
    """Values by level and clearing."""
    values, middles = np.full((_LEVELS, clearings), np.nan), (np.arange(_LEVELS) + 0.5) * capacity / _LEVELS
    for _, steps in curves.groupby("clearing"):
        values[:, steps["clearing"].iloc[0] - 1] = _value_at(steps, middles)
    return values


def _draw_curve(ax: Axes, steps: pd.DataFrame, level: float, ink: Floats) -> None:
    corners = steps[["from_mwh", "to_mwh"]].to_numpy().ravel()
    ax.plot(corners, steps["value"].to_numpy().repeat(2), color=ink, gid="curve")
    reached = np.array([min(level, corners.max(initial=0))])
    ax.plot(reached, _value_at(steps, reached), "o", color=ink, ms=3, clip_on=False, in_layout=False)
