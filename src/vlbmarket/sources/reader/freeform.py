"""What text files and workbooks share: a title may stand above the header, and rows may be commented out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from vlbmarket.base.errors import first_few, warn
from vlbmarket.sources.reader.sheet import SAMPLE_ROWS, Column, Sheet, header_key

# A title and notes may push the header down by this many rows.
_HEADER_SEARCH_ROWS = 100
HEAD_ROWS = _HEADER_SEARCH_ROWS + SAMPLE_ROWS

_FIGURE = re.compile(r"\s*[-+−]?\d[\d\s.,:/+TZ-]*")
_NUMBERED_NAME = re.compile(r"\s*#\s?\d+\s*")


@dataclass(frozen=True)
class Head:
    """The first rows of a sheet, split at the one that is most like a header."""

    above: list[list[str]]
    header: list[str]
    below: list[list[str]]
    points: int  # two for each wanted column that the header names, and one for each that it resembles
    words: int  # how many of its cells are neither empty nor figures, which decides between equal points


def find_header(rows: list[list[str]], columns: Sequence[Column]) -> Head:
    rows = rows or [[]]
    scores = []
    for row in rows[:_HEADER_SEARCH_ROWS]:
        words = [cell for cell in row if cell.strip() and not _FIGURE.fullmatch(cell)]
        keys = [header_key(cell) for cell in row] if words else []
        # A row with figures is data, whatever its words resemble.
        loose = words if 2 * len(words) > sum(bool(cell.strip()) for cell in row) + 1 else []
        points = sum(
            2 if column.positions(keys) else bool(column.resembles and any(map(column.resembles, loose)))
            for column in columns
        )
        scores.append((points, len(words)))
    best = scores.index(max(scores))
    points, count = scores[best]
    return Head(above=rows[:best], header=rows[best], below=rows[best + 1 :], points=points, words=count)


class FreeformSheet(Sheet):
    """A sheet that is laid out as its author saw fit."""

    def __init__(self, place: str, head: Head) -> None:
        self.place = place
        self.above = head.above
        self.header = head.header
        self.first_row = len(head.above) + 2
        self._starts_with_figures = any(row and row[0].strip()[:1].isdigit() for row in head.below)
        self.sample = [[] if row and self._is_comment(row[0]) else row for row in head.below]
        self._comment_rows: set[int] = set()

    def _is_comment(self, first_cell: str) -> bool:
        """A name such as #2 starts no comment, unless the column holds figures."""
        is_name = not self._starts_with_figures and _NUMBERED_NAME.fullmatch(first_cell)
        return first_cell.lstrip().startswith("#") and not is_name

    def _report_comments(self) -> None:
        """Warn only once, though the rows may be read twice."""
        rows = first_few(sorted(self._comment_rows))
        if rows and (note := f"commented rows ({rows})") not in self.left_out:
            self.left_out = [*self.left_out, note]
            cause = f"rows that start with # are left out as comments ({rows})"
            warn(f"{self.place}: {cause}. Remove the # to use one.")
