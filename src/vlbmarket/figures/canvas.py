"""A figure of journal width, and how panels, notes and legends are laid out on it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.market import Floats

WIDTH_INCHES = {"one_column": 88 / 25.4, "two_columns": 181 / 25.4}
_LETTER_WIDTH = 0.58  # in font sizes, on average
_MARGIN_LETTERS = 9  # taken by an axis label and its ticks
_NO_DATES: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}

Sharing = Literal["all", "none", "col", "row"]


def wrapped(text: str, letters: int, lines: int = 3) -> str:
    """Text broken to fit a width, and cut short if it would take more lines."""
    letters = max(letters, 6)
    broken = textwrap.wrap(text, letters)
    if len(broken) > lines:
        broken[lines - 1 :] = [" ".join(broken[lines - 1 :])[: letters - 1] + "…"]
    return "\n".join(broken)


@dataclass(frozen=True)
class Grid:
    """Panels in reading order."""

    axes: list[Axes]
    columns: int
    letters: int  # about how many fit across a panel

    @property
    def bottom(self) -> list[Axes]:
        return self.axes[-self.columns :]

    @property
    def last_row(self) -> list[Axes]:
        return self.axes[(len(self.axes) - 1) // self.columns * self.columns :]

    @property
    def left(self) -> list[Axes]:
        return self.axes[:: self.columns]


class Canvas:
    """The width is fixed, and the height grows with what is added. Heights are counted in lines of text."""

    def __init__(self, config: FiguresConfig) -> None:
        self.is_wide, self._line = config.width == "two_columns", 1.25 * config.font_size / 72
        self.figure = Figure((WIDTH_INCHES[config.width], self._line))
        FigureCanvasAgg(self.figure)
        self.letters = int(WIDTH_INCHES[config.width] * 72 / (config.font_size * _LETTER_WIDTH))
        self.name_letters = min(max(14, self.letters // 5), self.letters // 3)  # for the names of rows

    def grow(self, lines: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + lines * self._line)

    def grid(
        self, count: int, columns: int, lines: float, x: Sharing = "none", y: Sharing = "none", **spacing: Any
    ) -> Grid:
        """So many panels, each so many lines high, that share axes as `x` and `y` say."""
        columns = min(columns, count)
        rows = ceil(count / columns)
        self.grow(rows * lines + 2)
        cells = self.figure.subplots(rows, columns, sharex=x, sharey=y, squeeze=False, **spacing).ravel()
        for spare in cells[count:]:
            spare.remove()
        grid = Grid(list(cells[:count]), columns, (self.letters - _MARGIN_LETTERS) // columns - 2)
        for ax in grid.bottom:
            ax.tick_params(labelbottom=True)
        return grid

    def method_grid(self, methods: int, is_short: bool, y: Sharing = "all") -> Grid:
        """A panel for each method: strips for a long run, and tiles for a short one."""
        most = (4 if self.is_wide else 2) if is_short else 1
        columns = ceil(methods / ceil(methods / most))
        rows = ceil(methods / columns)
        return self.grid(methods, columns, 11 if rows == 1 else 7.5 if rows <= 3 else 5.5, x="all", y=y)

    def y_label(self, text: str) -> None:
        """One label for the vertical axes of all panels."""
        room = int(self.figure.get_figheight() / self._line * 1.25 / _LETTER_WIDTH) - 6
        self.figure.supylabel(wrapped(text, room))

    def note(self, phrases: Sequence[str]) -> None:
        """A small line on top that says which of several things is shown."""
        if phrases:
            text = wrapped("; ".join(phrases), int(self.letters * 1.15), lines=5)
            self.figure.suptitle(text, x=0.005, horizontalalignment="left", color="0.35")
            self.grow(text.count("\n") + 1)

    def legend(self, entries: Sequence[tuple[Artist, str]]) -> None:
        """Below the panels, in as few rows as fit. Labels are passed outright, so a leading `_` stays."""
        if not entries:
            return
        labels = [wrapped(label, self.letters - 8, lines=2) for _, label in entries]
        for rows in range(1, len(labels) + 1):
            stacks = [labels[start : start + rows] for start in range(0, len(labels), rows)]
            columns = len(stacks)
            if columns * 5 + sum(max(map(len, s)) for s in stacks) <= self.letters:
                break
        handles = [handle for handle, _ in entries]
        self.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        self.grow(1.2 * rows + 0.3)

    def lay_out(self) -> None:
        """Once for all formats, which is faster and makes them alike."""
        ConstrainedLayoutEngine(h_pad=0.04, w_pad=0.04, hspace=0.02, wspace=0.02).execute(self.figure)

    def save(self, path: Path) -> None:
        self.figure.savefig(path, metadata=_NO_DATES[path.suffix[1:]])


def say_empty(ax: Axes, text: str) -> None:
    """Say why a panel holds nothing."""
    ax.text(
        0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4", backgroundcolor="white"
    )


def rectangles(left: Floats, right: Floats, bottom: Floats, top: Floats) -> Floats:
    """Corners for a `PolyCollection`, which draws thousands of bars far faster than `bar` does."""
    return np.array([[left, bottom], [left, top], [right, top], [right, bottom]]).transpose(2, 0, 1)
