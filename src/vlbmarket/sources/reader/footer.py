"""The last rows of a table, as far as they are no data but a count of rows, a total or a remark."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from vlbmarket.base.arrays import Ints
from vlbmarket.sources.reader.cells import cell_text
from vlbmarket.sources.reader.sheet import Column, Kind

_MOST_ROWS = 20
_WORD = re.compile(r"[^\W\d_]{4}")
_DIGIT = re.compile(r"\d")


class Footer:
    """Tells a table's footer from its data. A row of data that was cut short still has its time, and stays."""

    def __init__(self, timing: Sequence[str]) -> None:
        self._timing = timing  # the names of the columns that say when a row holds
        self._first_row: Mapping[Column, str] = {}
        self._has_kinds = False

    def rows_in(self, batch: Mapping[Column, pa.Array], first_cells: pa.Array, filled: Ints) -> list[int]:
        """The footer, if this batch is the last. `filled` lists its rows that are not empty."""

        def texts(row: int) -> dict[Column, str]:
            return {column: cell_text(cells[row].as_py()) for column, cells in batch.items()}

        if not self._first_row and len(filled):
            self._first_row = texts(filled[0])
            # Some reports start each row with a letter for its kind: D for data, and T for the trailer.
            self._has_kinds = first_cells[filled[0]].as_py() == "D" and all(c.position != 0 for c in batch)
            filled = filled[1:]
        footer: list[int] = []
        for row in reversed(filled[-_MOST_ROWS:].tolist()):
            is_trailer = self._has_kinds and first_cells[row].as_py() not in ("D", "")
            if not self._is_footer(texts(row), is_trailer):
                break
            footer.insert(0, row)
        return footer

    def _is_footer(self, cells: Mapping[Column, str], is_trailer: bool) -> bool:
        amounts = sum(bool(text) for c, text in cells.items() if c.kind in (Kind.NUMBER, Kind.AMOUNT))
        needed = [c for c in cells if not c.may_be_empty and c.kind is not Kind.OPTIONAL_LABEL]
        # A lost order would go unnoticed. A lost row of a series or of targets, which has no price, is missed later.
        if amounts and all(cells[c] for c in needed) and any(column.kind is Kind.NUMBER for column in cells):
            return False
        times = {column: text for column, text in cells.items() if column.name in self._timing}
        # Of a remark or a count, a part may fall into another column of times.
        is_remark = not amounts and any(text and not _DIGIT.search(text) for text in times.values())
        if is_trailer or is_remark:
            return True
        if not times or any(self._may_be_time(column, text) for column, text in times.items()):
            return False
        return any(times.values()) or amounts < 2  # A quantity with a price is an order whose time is blank.

    def _may_be_time(self, column: Column, text: str) -> bool:
        """Whether it has a digit, and words only if the first row's time has some too."""
        return bool(_DIGIT.search(text) and (_WORD.search(self._first_row[column]) or not _WORD.search(text)))
