"""Delimited text. Arrow splits the regular stretches of a file, and the `csv` module the others."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import IO

import pyarrow as pa
import pyarrow.csv

from vlbmarket.base.errors import InputError, warn
from vlbmarket.sources.reader.comments import Comments
from vlbmarket.sources.reader.encoding import find_encoding
from vlbmarket.sources.reader.packed import Opener
from vlbmarket.sources.reader.sheet import HEADER_SEARCH_ROWS, SAMPLE_ROWS, Column, Form, Sheet, find_header

_DELIMITERS = ",;\t|"
_CHUNK_LETTERS = 2**21
_COMMENT_LINE = re.compile(r"^ *#", re.MULTILINE)


class TextSheet(Sheet):
    """A text file, whose delimiter is the one that reveals the header."""

    def __init__(self, place: str, opener: Opener, columns: Sequence[Column], form: Form) -> None:
        self.place = place
        self._opener = opener
        self._encoding, assumed = find_encoding(place, opener, form)
        self.assumed_encoding = self._encoding if assumed else None
        with self._open() as file:
            lines = file.read(_CHUNK_LETTERS).split("\n", 10 * HEADER_SEARCH_ROWS)[: 10 * HEADER_SEARCH_ROWS]
        heads = {delimiter: _head(lines, delimiter) for delimiter in _DELIMITERS}
        found = {delimiter: find_header(head, columns) for delimiter, head in heads.items()}

        def merit(delimiter: str) -> tuple[int, bool, int]:
            (known_columns, words), row = found[delimiter]
            return known_columns, any(len(cells) > 1 for cells in heads[delimiter][row : row + 1]), words

        self._delimiter = max(found, key=merit)
        self.is_comma_separated = self._delimiter == ","
        head = heads[self._delimiter]
        above = found[self._delimiter][1]
        self.header = head[above] if head else []
        self.first_row = above + 2
        self._comments = Comments(head[above + 1 :])
        self.above = head[:above]
        self.sample = [[] if row in self._comments else row for row in head[above + 1 :]]
        self._usual_width = next((len(row) for row in self.sample if _has_content(row)), len(self.header))

    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        wanted = [*positions, *glanced]
        done = 0
        with self._open() as file:
            list(islice(_records(file, self._delimiter), self.first_row - 1))
            while chunk := file.read(_CHUNK_LETTERS) + file.readline():
                chunk = chunk if chunk.endswith("\n") else chunk + "\n"
                batch = self._split_regular(chunk, wanted)
                if batch is None:
                    rows = self._split_any(chunk, file, positions, done)
                    batch = [pa.array([row[position] for row in rows], pa.string()) for position in wanted]
                done += len(batch[0])
                yield batch
        self.left_out = self._comments.report(self.place)

    @contextmanager
    def _open(self) -> Iterator[IO[str]]:
        with self._opener() as raw, io.TextIOWrapper(raw, self._encoding) as file:
            yield file

    def _split_regular(self, chunk: str, positions: Sequence[int]) -> list[pa.Array] | None:
        """The columns, if each line is one row as wide as the header."""
        if (
            chunk.count('"') % 2
            or f'{self._delimiter} "' in chunk
            or ("#" in chunk and _COMMENT_LINE.search(chunk))
        ):
            return None
        names = [str(position) for position in range(len(self.header))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(chunk.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _CHUNK_LETTERS),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in positions],
                ),
            )
        except pa.ArrowInvalid:
            return None
        return (
            [column.combine_chunks() for column in table.columns] if len(table) == chunk.count("\n") else None
        )

    def _split_any(self, chunk: str, rest: IO[str], positions: Sequence[int], done: int) -> list[list[str]]:
        """The rows of any chunk. A quoted cell that is open at its end goes on in `rest`."""
        lines = io.StringIO(chunk)
        records = _records(chain(lines, iter(rest.readline, "")), self._delimiter)
        rows: list[list[str]] = []
        while lines.tell() < len(chunk):
            try:
                row = next(records)
                if row in self._comments and not any("\n" in cell for cell in row):
                    self._comments.rows.add(self.first_row + done + len(rows))
                    row = []
                self._check_shape(row, positions)
            except csv.Error as error:
                raise InputError(f"{self.place}, {self.row_name(done + len(rows))}: {error}.") from None
            rows.append(row + [""] * (len(self.header) - len(row)))
        return rows

    def _check_shape(self, row: list[str], positions: Sequence[int]) -> None:
        width = len(self.header)
        for cell in row:
            if "\n" in cell and cell.partition("\n")[2].count(self._delimiter) >= max(width - 1, 1):
                raise csv.Error("a quotation mark is not closed, so the next rows would vanish into this one")
        cells = (min(len(row), width), min(self._usual_width, width))
        if (
            self.is_comma_separated
            and cells[0] != cells[1]
            and min(cells) > max(positions)
            and _has_content(row)
        ):
            warn(
                f"{self.place} has rows of {min(cells)} and of {max(cells)} cells. Check that no number with "
                "a comma, such as 1,250, lacks its quotation marks and has shifted the cells after it."
            )
        if len(row) > width and _has_content(row):
            # An empty cell beyond the header may be an unused column, pushed there by a split cell.
            harmless = len(row) == self._usual_width or width - 1 in positions
            if _has_content(row[width:]) or not harmless:
                raise csv.Error(
                    f"it has {len(row)} cells, but the header has {width}. "
                    f"Put quotation marks around any cell that holds a {self._delimiter!r}"
                )


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _head(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # A wrong delimiter can give overlong cells; the rows before them still count.
        rows.extend(
            islice(_records((line + "\n" for line in lines), delimiter), HEADER_SEARCH_ROWS + SAMPLE_ROWS)
        )
    return rows


def _has_content(cells: Sequence[str]) -> bool:
    return any(cell.strip() for cell in cells)
