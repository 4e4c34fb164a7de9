"""A figure of journal width, and how panels, notes and legends are laid out on it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from math import ceil
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from vlbmarket.base.arrays import Floats
from vlbmarket.config.figures import FiguresConfig

WIDTH_INCHES = {"one_column": 88 / 25.4, "two_columns": 181 / 25.4}
_DPI = 300  # of a PNG; a layout at the same resolution measures each text for both
_LETTER_WIDTH = 0.58  # in font sizes, on average
_MARGIN_LETTERS = 9  # taken by an axis label and its ticks

Sharing = Literal["all", "none", "col", "row"]


def wrapped(text: str, letters: int, lines: int = 3) -> str:
    """Text broken to fit a width, and cut short if it would take more lines."""
    letters = max(letters, 6)
    broken = textwrap.wrap(text, letters)
    if len(broken) > lines:
        broken[lines - 1 :] = [" ".join(broken[lines - 1 :])[: letters - 1] + "…"]
    return "\n".join(broken)


@dataclass(frozen=True)
class Panels:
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


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook then shows it even if pyplot was never loaded."""
        self.savefig(buffer := BytesIO(), format="png")
        return buffer.getvalue()


class Canvas:
    """The width is fixed, and the height grows with what is added. Heights are counted in lines of text."""

    def __init__(self, config: FiguresConfig) -> None:
        self.is_wide, self._line = config.width == "two_columns", 1.25 * config.font_size / 72
        self.figure = _Figure((WIDTH_INCHES[config.width], self._line), dpi=_DPI)
        FigureCanvasAgg(self.figure)
        self.letters = int(WIDTH_INCHES[config.width] * 72 / (config.font_size * _LETTER_WIDTH))
        self.name_letters = min(max(18, self.letters // 4), 2 * self.letters // 5)  # for the names of rows

    def grow(self, lines: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + lines * self._line)

    def grid(
        self, count: int, columns: int, lines: float, x: Sharing = "none", y: Sharing = "none", **spacing: Any
    ) -> Panels:
        """So many panels, each so many lines high, that share axes as `x` and `y` say."""
        columns = min(columns, count)
        rows = ceil(count / columns)
        self.grow(rows * lines + 2)
        cells = self.figure.subplots(rows, columns, sharex=x, sharey=y, squeeze=False, **spacing).ravel()
        for spare in cells[count:]:
            spare.remove()
        grid = Panels(list(cells[:count]), columns, (self.letters - _MARGIN_LETTERS) // columns - 2)
        for ax in grid.axes:  # ticks take most of the time to draw, so a shared axis has them once
            if x != "none":
                ax.tick_params(bottom=ax in grid.bottom, labelbottom=ax in grid.bottom)
            if y != "none" and ax not in grid.left:
                ax.tick_params(left=False)
        return grid

    def method_grid(self, methods: int, is_short: bool, y: Sharing = "all") -> Panels:
        """A panel for each method: strips for a long run, and tiles for a short one."""
        most = (4 if self.is_wide else 2) if is_short else 2 if self.is_wide and methods > 7 else 1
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
            text = wrapped("; ".join(phrases), int(self.letters * 1.15), lines=8)
            self.figure.suptitle(text, x=0.005, horizontalalignment="left", color="0.35")
            self.grow(text.count("\n") + 1)

    def legend(self, entries: Sequence[tuple[Artist, str]]) -> None:
        """Below the panels, in as few rows as fit. Labels are passed outright, so a leading `_` stays."""
        if not entries:
            return
        labels = [wrapped(label, self.letters - 8, lines=2) for _, label in entries]
        handle = 2.4 if any(isinstance(a, Line2D) and a.is_dashed() for a, _ in entries) else 1.6
        for rows in range(1, len(labels) + 1):
            stacks = [labels[start : start + rows] for start in range(0, len(labels), rows)]
            columns = len(stacks)
            if columns * (2 + 1.8 * handle) + sum(max(map(len, s)) for s in stacks) <= self.letters:
                break
        handles = [handle for handle, _ in entries]
        self.figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=handle)
        self.grow(1.2 * rows + 0.3)

    def lay_out(self, is_final: bool) -> None:
        """Once for all formats, which is faster and makes them alike.

        Matplotlib measures all ticks to place an axis label, even an empty one, each time that it draws. In a
        figure that nobody will edit, the labels are pinned instead.
        """
        panels = [
            ax for ax in self.figure.axes if ax.get_label() != "<colorbar>"
        ]  # a colour bar moves when drawn
        axes = [axis for ax in panels for axis in (ax.xaxis, ax.yaxis) if is_final]
        for axis in axes:
            if not axis.label.get_text():
                axis.set_label_coords(0, 0)
                axis.label.set_visible(False)
            axis.offsetText.set_visible(False)
        for ax in self.figure.axes:
            for spine in ax.spines.values():
                spine.set_in_layout(False)
        ConstrainedLayoutEngine(h_pad=0.04, w_pad=0.04, hspace=0.02, wspace=0.02).execute(self.figure)
        for axis in axes:
            if axis.label.get_text():
                axis.get_tightbbox()  # moves the label to its place
                anchor = axis.label.get_transform().transform(axis.label.get_position())
                axis.set_label_coords(*axis.axes.transAxes.inverted().transform(anchor))


def name_rows(canvas: Canvas, grid: Panels, labels: list[str]) -> int:
    """Name the rows of panels that share them, from the top down. Returns how many letters that takes."""
    names = [wrapped(label, canvas.name_letters, lines=2) for label in labels]
    if any("\n" in name for name in names):
        canvas.grow(0.6 * len(names) * len(grid.left))
    for ax in grid.axes:
        ax.tick_params(left=False)
    grid.axes[0].set_yticks(range(len(names)), names)
    grid.axes[0].set_ylim(len(names) - 0.4, -0.6)
    return int(0.85 * max(len(line) for name in names for line in name.split("\n"))) + 2


def say_empty(ax: Axes, text: str) -> None:
    """Say why a panel holds nothing."""
    ax.text(
        0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4", backgroundcolor="white"
    )


def rectangles(left: Floats, right: Floats, bottom: Floats, top: Floats) -> Floats:
    """Corners for a `PolyCollection`, which draws thousands of bars far faster than `bar` does."""
    return np.array([[left, bottom], [left, top], [right, top], [right, bottom]]).transpose(2, 0, 1)
