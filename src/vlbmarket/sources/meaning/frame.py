"""A DataFrame as a sheet. Its index counts as a column where that holds the times."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa

from vlbmarket.sources.meaning.headings import read_heading
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.sheet import SAMPLE_ROWS, Sheet
from vlbmarket.sources.reader.times import is_dated


class FrameSheet(Sheet):
    def __init__(self, place: str, frame: pd.DataFrame) -> None:
        is_placed = any(
            read_heading(str(name)).role in ("time", "date", "clearing") for name in frame.columns
        )
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.set_axis(frame.index.to_timestamp())
        names = list(frame.index.names)
        for level in range(len(names)):
            is_timed = any(is_dated(cell_text(label)) for label in frame.index[:1].get_level_values(level))
            if is_timed and names[level] is None and not is_placed and "time" not in names:
                names[level] = "time"
                frame = frame.rename_axis(names)
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.place = place
        self._index = frame.index
        self._frame = frame.reset_index(levels) if levels else frame
        self.header = [str(name) for name in self._frame.columns]
        first = self._frame.iloc[:SAMPLE_ROWS].astype(object)
        self.sample = [
            list(map(cell_text, row)) for row in first.where(first.notna(), None).to_numpy().tolist()
        ]

    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        yield [
            _array(self._frame.iloc[:, position], position in numeric) for position in (*positions, *glanced)
        ]

    def row_name(self, index: int) -> str:
        return f"index {self._index[index]}"


def _array(column: "pd.Series[Any]", numeric: bool) -> pa.Array:
    # Arrow would force mixed objects into the type of the first, and lose a time's offset on the way.
    if column.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            cells = pa.array(column, from_pandas=True)
            return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return text_array(column.astype(object).where(column.notna(), None).tolist(), numeric)
