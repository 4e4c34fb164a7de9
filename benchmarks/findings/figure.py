"""How the figures of the findings are drawn, and the one of each method's share in each setting."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from benchmarks.findings.runs import Setting, Studies
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.layout.canvas import Canvas, name_rows
from vlbmarket.figures.layout.palette import looks
from vlbmarket.figures.layout.style import journal_style
from vlbmarket.figures.output.saving import save
from vlbmarket.methods.catalogue import BUILT_IN

METHODS = (
    "myopic",
    "end_value",
    "standard",
    "vlb",
    "discounted_vlb",
    "funded_vlb",
    "look_ahead",
    "funded_look_ahead",
    "water_value",
    "funded_water_value",
    "learned_value",
    "funded_learned_value",
)
LOOKS = looks(BUILT_IN)
_TICK: dict[str, Any] = {"marker": "|", "linestyle": "none", "markersize": 6, "markeredgewidth": 0.7}


@contextmanager
def drawing(path: Path) -> Iterator[Canvas]:
    config = FiguresConfig()
    with journal_style(config):
        canvas = Canvas(config)
        yield canvas
        canvas.lay_out(is_final=True)
        save(canvas.figure, path, "png")


def draw(studies: Studies, path: Path) -> None:
    settings = [*studies.jepx, studies.synthetic, *studies.rts, studies.hydrogen]
    with drawing(path) as canvas:
        grid = canvas.grid(len(settings), columns=4, lines=15, x="col", y="all")
        name_rows(canvas, grid, list(METHODS))
        for ax, setting in zip(grid.axes, settings, strict=True):
            _panel(ax, setting)
        lowest = min(ax.get_xlim()[0] for ax in grid.axes[:3])
        for ax in grid.axes[:3]:
            ax.set_xlim(lowest, 102)
        grid.axes[3].set_xlim(0, 104)
        canvas.figure.supxlabel("Share of the ideal welfare gain, like for like (%)")
        canvas.note(
            [
                "Colour: steering",
                "marker: lots",
                "ticks: single years or seeds",
                "forecasts are real for RTS-GMLC, and blind elsewhere",
            ]
        )


def _panel(ax: Axes, setting: Setting) -> None:
    ax.set_title(setting.name)
    ax.grid()
    for row, method in enumerate(METHODS):
        look, samples = LOOKS[method], setting.shares(method)
        if len(samples) > 1:
            ax.plot(samples, [row] * len(samples), color=look.colour, **_TICK)
        ax.plot(
            setting.share(method),
            row,
            color=look.colour,
            marker=look.marker,
            markeredgecolor="white",
            markeredgewidth=0.4,
            markersize=5,
        )
