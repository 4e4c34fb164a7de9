"""Excel workbooks."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import IO, Any

import openpyxl
import pyarrow as pa

from vlbmarket.base.errors import InputError, warn
from vlbmarket.sources.common.sizes import check_unpacked_size
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.comments import Comments
from vlbmarket.sources.reader.packed import Opener
from vlbmarket.sources.reader.sheet import (
    HEADER_SEARCH_ROWS,
    SAMPLE_ROWS,
    Column,
    Sheet,
    find_header,
    header_key,
    some,
)

_SHEET_ROWS = 2**20  # Excel's own limit
# openpyxl passes on whatever its zip and XML parsers raise.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    LookupError,
    SyntaxError,
    TypeError,
    ValueError,
    OSError,
    RuntimeError,
)
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."
_KNOWN_SHEETS = ("offers", "bids", "targets")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s(?=[^>]*hidden=["'](?:1|true))([^>]*)>""")
_NUMBER = re.compile(rb"""\b(r|min|max)=["'](\d+)""")


class WorkbookSheet(Sheet):
    """The one sheet of a workbook that has the columns."""

    def __init__(self, place: str, opener: Opener, columns: Sequence[Column], preferred: str) -> None:
        self._file = place
        self._opener = opener
        with self._open(values=True) as book:
            heads = {sheet.title: _head(sheet) for sheet in book.worksheets}
            hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
        self._title = self._choose(heads, hidden, columns, preferred)
        head = heads[self._title]
        above = find_header(head, columns)[1]
        self.place = f"{place}, sheet '{self._title}'"
        self.header = head[above] if head else []
        self.first_row = above + 2
        self._comments = Comments(head[above + 1 :])
        self.above = head[:above]
        self.sample = [[] if row in self._comments else row for row in head[above + 1 :]]
        self.left_out = [
            f"the sheet '{title}'"
            for title, rows in heads.items()
            if title != self._title and rows and header_key(title) not in _KNOWN_SHEETS
        ]
        self._columns: dict[int, list[object]] = {}

    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        wanted = [*positions, *glanced]
        if not self._columns.keys() >= set(wanted):
            self._columns = self._read(positions, glanced)
            self.left_out = [*self.left_out, *self._comments.report(self.place)]
            self._warn_of_hidden_cells(positions)
        yield [text_array(self._columns[position], position in numeric) for position in wanted]

    def _choose(
        self, heads: dict[str, list[list[str]]], hidden: set[str], columns: Sequence[Column], preferred: str
    ) -> str:
        """What the user sees goes first: a hidden sheet is read only if no visible one will do."""
        if not heads:
            raise InputError(f"{self._file} has no sheet with cells.")
        scores = {title: find_header(head, columns)[0][0] for title, head in heads.items()}
        named = [title for title in heads if header_key(title) == preferred]
        fitting = [
            title
            for title, score in scores.items()
            if 2 * score >= max(scores.values()) > 0 and header_key(title) not in _KNOWN_SHEETS
        ]
        visible = [[title for title in titles if title not in hidden] for titles in (named, fitting)]
        rivals = next(filter(None, [*visible, named, fitting, list(heads)]))
        chosen = max(rivals, key=scores.__getitem__)
        naming = f"Name the one to read '{preferred}'." if preferred else "Keep only one."
        if len(tied := [title for title in rivals if scores[title] == scores[chosen] > 0]) > 1:
            raise InputError(
                f"{self._file}: the sheets {', '.join(map(repr, tied))} all have the columns. {naming}"
            )
        if chosen in hidden:
            warn(f"{self._file}: the sheet '{chosen}' is read, though it is hidden. Check that it is meant.")
        for title in [*named, *fitting]:
            if title != chosen and (title in hidden or title in rivals):
                warn(
                    f"{self._file}: the {'hidden ' * (title in hidden)}sheet '{title}' is left out, and "
                    f"'{chosen}' is read. Delete the one that is not meant."
                )
        return chosen

    def _warn_of_hidden_cells(self, positions: Sequence[int]) -> None:
        rows, headings = [], []
        # A streamed sheet does not tell which of its rows are hidden, but its XML does.
        with self._open(values=True) as book, book[self._title]._get_source() as source:
            for kind, attributes in _hidden_tags(source):
                numbers = {name: int(value) for name, value in _NUMBER.findall(attributes)}
                if kind == b"row":
                    rows.append(numbers.get(b"r", 0))
                else:
                    span = range(numbers.get(b"min", 1) - 1, numbers.get(b"max", 0))
                    headings += [
                        repr(text) for n, text in enumerate(self.header) if n in span and n in positions
                    ]
        cells = [self._columns[position] for position in positions]
        rows = [
            row
            for row in rows
            if 0 <= (index := row - self.first_row) < len(cells[0])
            and any(cell_text(column[index]) for column in cells)
        ]
        if rows:
            warn(
                f"{self.place}: hidden rows are read like the others ({some(rows)}). "
                "Delete them if they are not meant, or show them."
            )
        if headings:
            warn(f"{self.place}: hidden columns are read ({some(headings)}). Show them if they are meant.")

    def _read(self, positions: Sequence[int], glanced: Sequence[int]) -> dict[int, list[object]]:
        """A formula without a saved value looks empty, so formulas are found first and their values after."""
        columns, formulas = self._scan(positions, glanced, values=False)
        if formulas:
            columns, _ = self._scan(positions, glanced, values=True)
        formulas = [(index, position) for index, position in formulas if position in positions]
        for index, position in formulas:
            if columns[position][index] is None:
                raise self._error(index, position, f"the formula has no saved value. {_RECALCULATE}")
        if formulas and all(columns[position][index] == 0 for index, position in formulas):
            warn(f"{self.place}: every formula has the saved value 0, as if never calculated. {_RECALCULATE}")
        return columns

    def _scan(
        self, positions: Sequence[int], glanced: Sequence[int], values: bool
    ) -> tuple[dict[int, list[object]], list[tuple[int, int]]]:
        columns: dict[int, list[object]] = {position: [] for position in (*positions, *glanced)}
        formulas = []
        with self._open(values) as book:
            sheet = book[self._title]
            sheet.reset_dimensions()
            for index, row in enumerate(sheet.iter_rows(min_row=self.first_row, max_col=max(columns) + 1)):
                if index > _SHEET_ROWS:
                    raise InputError(
                        f"{self.place} has more than the {_SHEET_ROWS:,} rows that a sheet can hold."
                    )
                if row[0].data_type == "s" and [row[0].value or ""] in self._comments:
                    self._comments.rows.add(self.first_row + index)
                    for column in columns.values():
                        column.append("")
                    continue
                for position, column in columns.items():
                    cell = row[position]
                    if cell.data_type == "e" and position in positions:
                        raise self._error(index, position, f"the cell holds the error '{cell.value}'.")
                    if cell.data_type == "f":
                        formulas.append((index, position))
                    # A formula whose result is empty text has the type "str" and no value.
                    column.append("" if cell.data_type == "str" and cell.value is None else cell.value)
        return columns, formulas

    def _error(self, index: int, position: int, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.row_name(index)}, column '{self.header[position]}': {cause}")

    @contextmanager
    def _open(self, values: bool) -> Iterator[Any]:
        try:
            with self._opener() as file, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other unused parts
                members = zipfile.ZipFile(file).infolist()
                check_unpacked_size(self._file, sum(member.file_size for member in members))
                with closing(openpyxl.load_workbook(file, read_only=True, data_only=values)) as book:
                    yield book
        except _DAMAGE as error:
            raise InputError(
                f"{self._file} is not a readable xlsx workbook ({error}). Save the table as xlsx or CSV."
            ) from None


def _hidden_tags(source: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    rest = b""
    while chunk := source.read(2**20):
        whole, end, rest = (rest + chunk).rpartition(b">")
        if b"hidden" in whole:
            yield from _HIDDEN.findall(whole + end)


def _head(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state a size that is too small, which would hide rows.
    rows = sheet.iter_rows(max_row=HEADER_SEARCH_ROWS + SAMPLE_ROWS, values_only=True)
    return [[cell_text(value) for value in row] for row in rows]
