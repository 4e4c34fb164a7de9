"""Excel workbooks."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import IO, Any

import openpyxl
import pyarrow as pa

from vlbmarket.base.errors import InputError, first_few, warn
from vlbmarket.sources.common.sizes import check_unpacked_size
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.freeform import HEAD_ROWS, FreeformSheet, find_header
from vlbmarket.sources.reader.packed import File
from vlbmarket.sources.reader.sheet import KNOWN_NAMES, Column, header_key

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
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s(?=[^>]*hidden=["'](?:1|true))([^>]*)>""")
_NUMBER = re.compile(rb"""\b(r|min|max)=["'](\d+)""")


class WorkbookSheet(FreeformSheet):
    """The one sheet of a workbook that has the columns."""

    def __init__(self, file: File, columns: Sequence[Column], preferred: str) -> None:
        self._file = file
        with self._open(values=True) as book:
            first_rows = {sheet.title: _first_rows(sheet) for sheet in book.worksheets}
            hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
        heads = {title: find_header(rows, columns) for title, rows in first_rows.items()}
        points = {title: head.points for title, head in heads.items()}
        self._title = _chosen_sheet(file.place, points, hidden, preferred)
        super().__init__(f"{file.place}, sheet '{self._title}'", heads[self._title])
        self.left_out = [
            f"the sheet '{title}'"
            for title, rows in first_rows.items()
            if title != self._title and rows and header_key(title) not in KNOWN_NAMES
        ]
        self._columns: dict[int, list[object]] = {}  # by position: the cells that have been read

    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        wanted = [*positions, *glanced]
        if not self._columns.keys() >= set(wanted):
            # A formula without a saved value looks empty, so formulas are found first and their values after.
            if formulas := self._read(positions, glanced, values=False):
                self._read(positions, glanced, values=True)
                self._check_formulas([cell for cell in formulas if cell[1] in positions])
            self._report_comments()
            self._warn_of_hidden_cells(positions)
        yield [text_array(self._columns[position], position in numeric) for position in wanted]

    def _read(self, positions: Sequence[int], glanced: Sequence[int], values: bool) -> list[tuple[int, int]]:
        """Fill `_columns`. Returns the row and position of each formula, unless their `values` are read."""
        self._columns = {position: [] for position in (*positions, *glanced)}
        formulas = []
        with self._open(values) as book:
            sheet = book[self._title]
            sheet.reset_dimensions()
            rows = sheet.iter_rows(min_row=self.first_row, max_col=max(self._columns) + 1)
            for index, row in enumerate(rows):
                if index > _SHEET_ROWS:
                    raise InputError(
                        f"{self.place} has more than the {_SHEET_ROWS:,} rows that a sheet can hold."
                    )
                if row[0].data_type == "s" and self._is_comment(row[0].value or ""):
                    self._comment_rows.add(self.first_row + index)
                    for column in self._columns.values():
                        column.append("")
                    continue
                for position, column in self._columns.items():
                    cell = row[position]
                    if cell.data_type == "e" and position in positions:
                        raise self._error(index, position, f"the cell holds the error '{cell.value}'.")
                    if cell.data_type == "f":
                        formulas.append((index, position))
                    # A formula whose result is empty text has the type "str" and no value.
                    column.append("" if cell.data_type == "str" and cell.value is None else cell.value)
        return formulas

    def _check_formulas(self, formulas: Sequence[tuple[int, int]]) -> None:
        saved = [self._columns[position][index] for index, position in formulas]
        if None in saved:
            raise self._error(*formulas[saved.index(None)], f"the formula has no saved value. {_RECALCULATE}")
        if set(saved) == {0}:
            warn(f"{self.place}: every formula has the saved value 0, as if never calculated. {_RECALCULATE}")

    def _warn_of_hidden_cells(self, positions: Sequence[int]) -> None:
        # A streamed sheet does not tell which of its rows are hidden, but its XML does.
        with self._open(values=True) as book, book[self._title]._get_source() as xml:
            hidden_rows, hidden_columns = _hidden_rows_and_columns(xml)
        cells_by_row = enumerate(zip(*(self._columns[n] for n in positions), strict=True), self.first_row)
        if rows := [row for row, cells in cells_by_row if row in hidden_rows and any(map(cell_text, cells))]:
            warn(
                f"{self.place}: hidden rows are read like the others ({first_few(rows)}). "
                "Delete them if they are not meant, or show them."
            )
        hidden_positions = sorted({n for n in positions for span in hidden_columns if n in span})
        if headings := [repr(self.header[n]) for n in hidden_positions]:
            warn(
                f"{self.place}: hidden columns are read ({first_few(headings)}). Show them if they are meant."
            )

    def _error(self, index: int, position: int, cause: str) -> InputError:
        return InputError(f"{self.place}, {self.row_name(index)}, column '{self.header[position]}': {cause}")

    @contextmanager
    def _open(self, values: bool) -> Iterator[Any]:
        try:
            with self._file.open() as file, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other unused parts
                members = zipfile.ZipFile(file).infolist()
                check_unpacked_size(self._file.place, sum(member.file_size for member in members))
                with closing(openpyxl.load_workbook(file, read_only=True, data_only=values)) as book:
                    yield book
        except _DAMAGE as error:
            raise InputError(
                f"{self._file.place} is not a readable xlsx workbook ({error}). Save the table as xlsx or CSV."
            ) from None


def _chosen_sheet(place: str, points: Mapping[str, int], hidden: Collection[str], preferred: str) -> str:
    """The sheet with the preferred name, or else the best header. One that is hidden is the last resort."""
    if not points:
        raise InputError(f"{place} has no sheet with cells.")
    named = [title for title in points if header_key(title) == preferred]
    fitting = [
        title
        for title in points
        if 2 * points[title] >= max(points.values()) > 0 and header_key(title) not in KNOWN_NAMES
    ]
    visible_named = [title for title in named if title not in hidden]
    visible_fitting = [title for title in fitting if title not in hidden]
    rivals = visible_named or visible_fitting or named or fitting or list(points)
    chosen = max(rivals, key=points.__getitem__)
    if len(tied := [repr(title) for title in rivals if points[title] == points[chosen] > 0]) > 1:
        advice = f"Name the one to read '{preferred}'." if preferred else "Keep only one."
        raise InputError(f"{place}: the sheets {', '.join(tied)} all have the columns. {advice}")
    if chosen in hidden:
        warn(f"{place}: the sheet '{chosen}' is read, though it is hidden. Check that it is meant.")
    for title in [*named, *fitting]:
        if title != chosen and (title in hidden or title in rivals):
            warn(
                f"{place}: the {'hidden ' * (title in hidden)}sheet '{title}' is left out, and "
                f"'{chosen}' is read. Delete the one that is not meant."
            )
    return chosen


def _hidden_rows_and_columns(xml: IO[bytes]) -> tuple[set[int], list[range]]:
    """The numbers of the hidden rows, and the spans of positions of the hidden columns."""
    rows, columns = set(), []
    rest = b""
    while chunk := xml.read(2**20):
        whole_tags, end, rest = (rest + chunk).rpartition(b">")
        for tag, attributes in _HIDDEN.findall(whole_tags + end) if b"hidden" in whole_tags else ():
            numbers = {name: int(value) for name, value in _NUMBER.findall(attributes)}
            if tag == b"row":
                rows.add(numbers.get(b"r", 0))
            else:
                columns.append(range(numbers.get(b"min", 1) - 1, numbers.get(b"max", 0)))
    return rows, columns


def _first_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state a size that is too small, which would hide rows.
    return [list(map(cell_text, row)) for row in sheet.iter_rows(max_row=HEAD_ROWS, values_only=True)]
