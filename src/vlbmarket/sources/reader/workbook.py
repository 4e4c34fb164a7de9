"""Excel workbooks."""

import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import openpyxl
import pyarrow as pa

from vlbmarket.errors import InputError, VlbWarning
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.grid import HEADER_SEARCH_ROWS, Column, Grid, find_header, header_key
from vlbmarket.sources.sizes import check_unpacked_size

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


class SheetGrid(Grid):
    """The one sheet of a workbook that has the columns."""

    def __init__(self, path: Path, columns: Sequence[Column], preferred: str) -> None:
        self._path = path
        with self._open(values=True) as book:
            heads = {sheet.title: _head(sheet) for sheet in book.worksheets}
        self._title = self._choose(heads, columns, preferred)
        head = heads[self._title]
        above = find_header(head, columns)[1]
        self.place = f"{path}, sheet '{self._title}'"
        self.header = head[above] if head else []
        self.first_row = above + 2
        self._columns: dict[int, list[object]] = {}

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[list[pa.Array]]:
        if not self._columns.keys() >= set(positions):
            self._columns = self._read(positions)
        yield [text_array(self._columns[position], position in numeric) for position in positions]

    def _choose(self, heads: dict[str, list[list[str]]], columns: Sequence[Column], preferred: str) -> str:
        if not heads:
            raise InputError(f"{self._path} has no sheet with cells.")
        for title in heads:
            if header_key(title) == preferred:
                return title
        required = [column for column in columns if column.required]
        scores = {title: find_header(head, required)[0] for title, head in heads.items()}
        complete = [title for title, score in scores.items() if score == len(required)]
        if len(complete) > 1:
            raise InputError(
                f"{self._path}: the sheets {', '.join(map(repr, complete))} all have the columns. "
                + (f"Name the one to read '{preferred}'." if preferred else "Keep only one.")
            )
        return max(scores, key=scores.__getitem__)

    def _read(self, positions: Sequence[int]) -> dict[int, list[object]]:
        """A formula without a saved value looks empty, so formulas are found first and their values after."""
        columns, formulas = self._scan(positions, values=False)
        if formulas:
            columns, _ = self._scan(positions, values=True)
        for index, position in formulas:
            if columns[position][index] is None:
                raise self._error(index, position, f"the formula has no saved value. {_RECALCULATE}")
        if formulas and all(columns[position][index] == 0 for index, position in formulas):
            message = (
                f"{self.place}: every formula has the saved value 0, as if never calculated. {_RECALCULATE}"
            )
            warnings.warn(message, VlbWarning, stacklevel=2)
        return columns

    def _scan(
        self, positions: Sequence[int], values: bool
    ) -> tuple[dict[int, list[object]], list[tuple[int, int]]]:
        columns: dict[int, list[object]] = {position: [] for position in positions}
        formulas = []
        with self._open(values) as book:
            sheet = book[self._title]
            sheet.reset_dimensions()
            for index, row in enumerate(sheet.iter_rows(min_row=self.first_row, max_col=max(positions) + 1)):
                if index > _SHEET_ROWS:
                    raise InputError(
                        f"{self.place} has more than the {_SHEET_ROWS:,} rows that a sheet can hold."
                    )
                for position, column in columns.items():
                    cell = row[position]
                    if cell.data_type == "e":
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
            with self._path.open("rb") as file, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other unused parts
                members = zipfile.ZipFile(file).infolist()
                check_unpacked_size(str(self._path), sum(member.file_size for member in members))
                with closing(openpyxl.load_workbook(file, read_only=True, data_only=values)) as book:
                    yield book
        except _DAMAGE as error:
            raise InputError(
                f"{self._path} is not a readable xlsx workbook ({error}). Save the table as xlsx or CSV."
            ) from None


def _head(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state a size that is too small, which would hide rows.
    rows = sheet.iter_rows(max_row=HEADER_SEARCH_ROWS, values_only=True)
    return [[cell_text(value) for value in row] for row in rows]
