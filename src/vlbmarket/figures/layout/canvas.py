"""A figure of journal width, and how panels, notes and legends are laid out on it."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from math import ceil
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from vlbmarket.base.arrays import Floats
from vlbmarket.config.figures import FiguresConfig

WIDTH_INCHES = {"one_column": 88 / 25.4, "two_columns": 181 / 25.4}
_DPI = 300  # of a PNG; a layout at the same resolution measures each text for both
_LETTER_WIDTH = 0.58  # in font sizes, on average
_MARGIN_LETTERS = 9  # taken by an axis label and its ticks

_MOST_NAMED_ROWS = 75  # in small print, they fill a page
_GROUP_ROWS = 5  # of a legend; a group up to this size keeps to one column
_SMALL = 0.833  # matplotlib's "small", in font sizes
NOTE_INK = "0.35"

Legend = list[tuple[Artist, str]]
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
        self.is_wide = config.width == "two_columns"
        self._line = 1.25 * config.font_size / 72  # in inches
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
        panels = Panels(list(cells[:count]), columns, (self.letters - _MARGIN_LETTERS) // columns - 2)
        for ax in panels.axes:  # ticks take most of the time to draw, so a shared axis has them once
            if x != "none":
                ax.tick_params(bottom=ax in panels.bottom, labelbottom=ax in panels.bottom)
            if y != "none" and ax not in panels.left:
                ax.tick_params(left=False)
        return panels

    def blank(self) -> Axes:
        """One low panel without axes, in which to say why there is nothing to draw."""
        (ax,) = self.grid(1, columns=1, lines=3).axes
        ax.set_axis_off()
        return ax

    def method_grid(self, methods: int, is_short: bool, y: Sharing = "all") -> Panels:
        """A panel for each method: strips for a long run, and tiles for a short one."""
        most_tiles = 4 if self.is_wide else 2
        most_strips = 2 if self.is_wide and methods > 7 else 1
        most = most_tiles if is_short else most_strips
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
            self.figure.suptitle(text, x=0.005, horizontalalignment="left", color=NOTE_INK)
            self.grow(text.count("\n") + 1)

    def legend(self, entries: Legend) -> None:
        """Below the panels, in as few rows as fit."""
        self.grouped_legend({"": entries})

    def grouped_legend(self, groups: Mapping[str, Legend]) -> None:
        """Each group starts a column, below its heading. Where those columns do not fit, all share one."""
        blank = Line2D([], [], linestyle="")
        is_dashed = any(
            isinstance(artist, Line2D) and artist.is_dashed() for own in groups.values() for artist, _ in own
        )
        handle = 2.4 if is_dashed else 1.6  # in font sizes

        def fits(columns: list[Legend]) -> bool:
            widths = [
                max(self._width(label) * (_SMALL if artist is blank else 1) for artist, label in column)
                for column in columns
            ]
            return sum(widths) + len(columns) * (handle + 1.7) <= self.letters * _LETTER_WIDTH

        layouts = list(_legend_layouts(groups, blank))
        columns = next(filter(fits, layouts), layouts[-1])
        entries = [entry for column in columns for entry in column]
        # Labels are passed outright, so that one with a leading `_` stays.
        labels = [wrapped(label, self.letters - 8, lines=2) for _, label in entries]
        legend = self.figure.legend(
            [artist for artist, _ in entries],
            labels,
            loc="outside lower center",
            ncols=len(columns),
            handlelength=handle,
        )
        for text, (artist, _) in zip(legend.get_texts(), entries, strict=True):
            if artist is blank:
                text.set(color=NOTE_INK, size="small")
        self.grow(1.2 * len(columns[0]) + 0.3)

    def _width(self, text: str) -> float:
        """Of a line of text, in font sizes."""
        font = FontProperties()
        width, _, _ = text_to_path.get_text_width_height_descent(text.replace("\n", " "), font, ismath=False)
        return width / font.get_size_in_points()

    def lay_out(self, is_final: bool) -> None:
        """Once for all formats, which is faster and makes them alike.

        Matplotlib measures all ticks to place an axis label, even an empty one, each time that it draws. In a
        figure that nobody will edit, the labels are pinned instead.
        """
        # A colour bar moves when it is drawn.
        plots = [ax for ax in self.figure.axes if ax.get_label() != "<colorbar>"]
        axes = [axis for ax in plots for axis in (ax.xaxis, ax.yaxis) if is_final]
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


def _legend_layouts(groups: Mapping[str, Legend], blank: Artist) -> Iterator[list[Legend]]:
    """Ways to put the entries into columns, from the widest. `blank` stands beside headings and fills gaps."""
    headings = {heading: [(blank, f"{heading}:")] if heading else [] for heading in groups}
    longest = max(map(len, groups.values()))
    for rows in range(min(longest, _GROUP_ROWS) if len(groups) > 1 else 1, longest + 1):
        columns = []
        for heading, entries in groups.items():
            for start in range(0, len(entries), rows):
                top = [(blank, "")] if heading and start else headings[heading]
                columns.append(top + (entries[start:] + [(blank, "")] * rows)[:rows])
        yield columns
    run_on = [entry for heading, entries in groups.items() for entry in headings[heading] + entries]
    yield [run_on]


def name_rows(canvas: Canvas, panels: Panels, labels: list[str], places: Sequence[float] = ()) -> int:
    """Name the rows of panels that share them, from the top down. Returns how many letters that takes."""
    names = [wrapped(label, canvas.name_letters, lines=2) for label in labels]
    if any("\n" in name for name in names):
        canvas.grow(0.6 * len(names) * len(panels.left))
    for ax in panels.axes:
        ax.tick_params(left=False)
    places = places or range(len(names))
    panels.axes[0].set_yticks(places, names)
    panels.axes[0].set_ylim(places[-1] + 0.6, -0.6)
    return int(0.85 * max(len(line) for name in names for line in name.split("\n"))) + 2


def long_list(canvas: Canvas, labels: list[str], widths: Sequence[float]) -> Panels:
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


def say_empty(ax: Axes, text: str) -> None:
    """Say why a panel holds nothing."""
    ax.text(
        0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4", backgroundcolor="white"
    )


def rectangles(left: Floats, right: Floats, bottom: Floats, top: Floats) -> Floats:
    """Corners for a `PolyCollection`, which draws thousands of bars far faster than `bar` does."""
    return np.array([[left, bottom], [left, top], [right, top], [right, bottom]]).transpose(2, 0, 1)
