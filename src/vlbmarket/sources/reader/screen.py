"""Which rows of a table are data, and what the columns that are not read hold in those rows."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vlbmarket.base.arrays import Bools
from vlbmarket.sources.reader.cells import cell_text, plain_cells
from vlbmarket.sources.reader.labels import plain_label
from vlbmarket.sources.reader.sheet import Column, Kind

SHOWN_VALUES = 3
_MOST_FOOTER_ROWS = 20
_WORD = re.compile(r"[^\W\d_]{4}")
_DECIMAL = re.compile(r"[-+]?\d{1,15}([.,]\d*)?")


def value_key(text: str) -> str | float:
    """What two spellings of one value share: `dam` matches `DAM`, and `1` matches `01` and `1.0`."""
    text = plain_label(text)
    return float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else text.casefold()


@dataclass
class RowFilter:
    """Keeps the rows that have one of some values in a column, or those that have none of them."""

    heading: str
    position: int
    values: Sequence[str]
    keeps_them: bool
    seen: dict[str | float, str] = field(default_factory=dict)  # all values of the column so far, by key

    def keeps(self, text: str) -> bool:
        return (value_key(text) in map(value_key, self.values)) == self.keeps_them

    def kept_rows(self, cells: pa.Array, among: Bools) -> Bools:
        encoded = plain_cells(cells).dictionary_encode(null_encoding="encode")
        texts = [cell_text(value) for value in encoded.dictionary.to_pylist()]
        codes = encoded.indices.to_numpy()
        self.seen |= {value_key(texts[code]): texts[code] for code in np.unique(codes[among])}
        return np.asarray(among & np.array([self.keeps(text) for text in texts], bool)[codes])


@dataclass
class Screen:
    """What `Table.read` does beside reading. Tables with the same header share one screen."""

    timing: Sequence[str]  # the names of the columns that say when a row holds, which a footer does not
    filters: Sequence[RowFilter]
    watched: Sequence[int]  # the positions of the columns that are left out
    values: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))  # a few of each of those
    filtered_rows: int = 0
    footer_rows: int = 0
    _first_row: Mapping[Column, str] = field(default_factory=dict)
    _first_cell: str = ""

    def positions(self) -> list[int]:
        """The columns that it looks at."""
        return sorted({0, *self.watched, *(each.position for each in self.filters)})

    def kept_rows(self, cells: Mapping[int, pa.Array], among: Bools) -> Bools:
        """Filter the rows of a batch, and note what the watched columns hold in those that remain."""
        passed = [each.kept_rows(cells[each.position], among) for each in self.filters]
        kept = np.asarray(np.logical_and.reduce([among, *passed]))
        self.filtered_rows += int(among.sum() - kept.sum())
        for position in self.watched:
            if len(known := self.values[position]) <= SHOWN_VALUES:
                distinct = plain_cells(cells[position].filter(kept)).unique()[: 2 * SHOWN_VALUES + 2]
                known[:] = dict.fromkeys([*known, *map(cell_text, distinct.to_pylist())])
        return kept

    def footer(
        self, batch: Mapping[Column, pa.Array], first_cells: pa.Array, filled: Bools, is_first: bool
    ) -> list[int]:
        """The last rows of a batch, as far as they are no data but a count of rows, a total or a remark.

        `filled` marks the rows that are not empty. A row of data that was cut short still has its time, and stays.
        """
        rows = np.flatnonzero(filled)

        def texts(row: int) -> dict[Column, str]:
            return {column: cell_text(cells[row].as_py()) for column, cells in batch.items()}

        if is_first and len(rows):
            self._first_row = texts(rows[0])
            self._first_cell = cell_text(first_cells[rows[0]].as_py())
            rows = rows[1:]
        # Some reports start each row with a letter for its kind: D for data, and T for the trailer.
        has_kinds = self._first_cell == "D" and all(column.position != 0 for column in batch)
        # A lost order would go unnoticed. A lost row of a series or of targets is missed later.
        has_prices = any(column.kind is Kind.NUMBER for column in batch)
        footer: list[int] = []
        for row in rows[::-1][:_MOST_FOOTER_ROWS].tolist():
            cells = texts(row)
            is_marked = has_kinds and cell_text(first_cells[row].as_py()) not in ("D", "")
            could_be_data = has_prices and not self._is_incomplete(cells)
            if could_be_data or not (is_marked or self._has_no_time(cells)):
                break
            footer.insert(0, row)
        return footer

    def _is_incomplete(self, cells: Mapping[Column, str]) -> bool:
        needed = [c for c in cells if not c.may_be_empty and c.kind is not Kind.OPTIONAL_LABEL]
        return not all(cells[column] for column in needed) or not self._amounts(cells)

    def _has_no_time(self, cells: Mapping[Column, str]) -> bool:
        times = {column: text for column, text in cells.items() if column.name in self.timing}
        if not self._amounts(cells) and any(text and not re.search(r"\d", text) for text in times.values()):
            return True  # a remark or a count, of which a part may fall into another column of times
        for column, text in times.items():
            is_worded = _WORD.search(text) and not _WORD.search(self._first_row.get(column, ""))
            if re.search(r"\d", text) and not is_worded:
                return False
        # A quantity with a price is an order whose time was left blank.
        return bool(times) and (any(times.values()) or self._amounts(cells) < 2)

    def _amounts(self, cells: Mapping[Column, str]) -> int:
        return sum(bool(text) for c, text in cells.items() if c.kind in (Kind.NUMBER, Kind.AMOUNT))
