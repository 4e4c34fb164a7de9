"""Offers and bids from two DataFrames."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import pandas as pd
import pyarrow as pa

from vlbmarket.config.markets import LinkConfig, known_timezone
from vlbmarket.errors import InputError
from vlbmarket.limits import MAX_MAGNITUDE
from vlbmarket.market import Market
from vlbmarket.sources.reader import Form, Table
from vlbmarket.sources.reader.cells import text_array
from vlbmarket.sources.reader.grid import Grid
from vlbmarket.sources.tables import BID_COLUMNS, OFFER_COLUMNS, market_from_tables


def market_from_frames(
    offers: pd.DataFrame,
    bids: pd.DataFrame,
    *,
    period_hours: float | None = None,
    timezone: str | None = None,
    links: Sequence[LinkConfig] = (),
) -> Market:
    """The market of two frames with the columns of `source: tables`. Named index levels count as columns."""
    if period_hours is not None and not (
        isinstance(period_hours, Real) and 0 < period_hours <= MAX_MAGNITUDE
    ):
        raise InputError(f"period_hours must be a number above 0, not {period_hours!r}.")
    if timezone is not None:
        try:
            timezone = known_timezone(str(timezone))
        except ValueError as error:
            raise InputError(f"timezone: {error}") from None
    return market_from_tables(
        Table(_FrameGrid("offers", offers), OFFER_COLUMNS, Form()),
        Table(_FrameGrid("bids", bids), BID_COLUMNS, Form()),
        period_hours,
        timezone,
        links,
    )


class _FrameGrid(Grid):
    def __init__(self, place: str, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{place} must be a pandas DataFrame, not a {type(frame).__name__}.")
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.place = place
        self._index = frame.index
        self._frame = frame.reset_index(levels) if levels else frame
        self.header = [str(name) for name in self._frame.columns]

    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[list[pa.Array]]:
        yield [_array(self._frame.iloc[:, position], position in numeric) for position in positions]

    def row_name(self, index: int) -> str:
        return f"index {self._index[index]}"


def _array(column: "pd.Series[Any]", numeric: bool) -> pa.Array:
    # Arrow would force mixed objects into the type of the first, and lose a time's offset on the way.
    if column.dtype != object:
        with suppress(pa.ArrowException):
            cells = pa.array(column, from_pandas=True)
            return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return text_array(column.astype(object).where(column.notna(), None).tolist(), numeric)
