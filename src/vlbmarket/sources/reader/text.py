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
from vlbmarket.sources.reader.encoding import find_encoding
from vlbmarket.sources.reader.freeform import HEAD_ROWS, FreeformSheet, find_header
from vlbmarket.sources.reader.packed import File
from vlbmarket.sources.reader.sheet import Column, Form

_DELIMITERS = ",;\t|"
_CHUNK_LETTERS = 2**21
_HEAD_LINES = 5 * HEAD_ROWS  # A quoted cell may take several lines.
_COMMENT_LINE = re.compile(r"^ *#", re.MULTILINE)


class TextSheet(FreeformSheet):
    """A text file, whose delimiter is the one that reveals the header."""

    def __init__(self, file: File, columns: Sequence[Column], form: Form) -> None:
        self._file = file
        self._encoding, assumed = find_encoding(file, form)
        self.assumed_encoding = self._encoding if assumed else None
        with self._open() as text:
            lines = text.read(_CHUNK_LETTERS).split("\n", _HEAD_LINES)[:_HEAD_LINES]
        heads = {delimiter: find_header(_first_rows(lines, delimiter), columns) for delimiter in _DELIMITERS}
        merits = {delimiter: (h.points, len(h.header) > 1, h.words) for delimiter, h in heads.items()}
        self._delimiter = max(merits, key=merits.__getitem__)
        super().__init__(file.place, heads[self._delimiter])
        self.is_comma_separated = self._delimiter == ","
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
        self._report_comments()

    @contextmanager
    def _open(self) -> Iterator[IO[str]]:
        with self._file.open() as raw, io.TextIOWrapper(raw, self._encoding) as file:
            yield file

    def _split_regular(self, chunk: str, positions: Sequence[int]) -> list[pa.Array] | None:
        """The columns, if each line is one row as wide as the header."""
        has_comments = "#" in chunk and _COMMENT_LINE.search(chunk)
        if has_comments or chunk.count('"') % 2 or f'{self._delimiter} "' in chunk:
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
        has_row_per_line = len(table) == chunk.count("\n")
        return [column.combine_chunks() for column in table.columns] if has_row_per_line else None

    def _split_any(self, chunk: str, rest: IO[str], positions: Sequence[int], done: int) -> list[list[str]]:
        """The rows of any chunk. A quoted cell that is open at its end goes on in `rest`."""
        lines = io.StringIO(chunk)
        records = _records(chain(lines, iter(rest.readline, "")), self._delimiter)
        rows: list[list[str]] = []
        while lines.tell() < len(chunk):
            try:
                row = next(records)
                if row and self._is_comment(row[0]) and not any("\n" in cell for cell in row):
                    self._comment_rows.add(self.first_row + done + len(rows))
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
        if not _has_content(row):
            return
        fewer, more = sorted([min(len(row), width), min(self._usual_width, width)])
        if self.is_comma_separated and max(positions) < fewer < more:
            warn(
                f"{self.place} has rows of {fewer} and of {more} cells. Check that no number with "
                "a comma, such as 1,250, lacks its quotation marks and has shifted the cells after it."
            )
        if len(row) > width:
            # An empty cell beyond the header may be an unused column, pushed there by a split cell.
            harmless = len(row) == self._usual_width or width - 1 in positions
            if _has_content(row[width:]) or not harmless:
                raise csv.Error(
                    f"it has {len(row)} cells, but the header has {width}. "
                    f"Put quotation marks around any cell that holds a {self._delimiter!r}"
                )


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _first_rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # A wrong delimiter can give overlong cells; the rows before them still count.
        rows.extend(islice(_records((line + "\n" for line in lines), delimiter), HEAD_ROWS))
    return rows


def _has_content(cells: Sequence[str]) -> bool:
    return any(cell.strip() for cell in cells)
