"""Which rows of a table are wanted, and what the columns that are not read hold in those rows."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vlbmarket.base.arrays import Bools
from vlbmarket.sources.reader.cells import cell_text, distinct_texts, plain_cells
from vlbmarket.sources.reader.labels import plain_label

SHOWN_VALUES = 3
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
        texts, codes = distinct_texts(plain_cells(cells))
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
