"""Offers and bids from DataFrames."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vlbmarket.config.markets import LinkConfig
from vlbmarket.config.markets.tables import OrderFormat, check_table_keys
from vlbmarket.config.messages import validate
from vlbmarket.errors import InputError
from vlbmarket.market import Market
from vlbmarket.sources.meaning.groups import Given
from vlbmarket.sources.meaning.headings import read_heading
from vlbmarket.sources.reader import Form, Table
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.grid import SAMPLE_ROWS, Grid
from vlbmarket.sources.tables import SIDE_OF_KEY, market_from_tables

READING_KEYS = tuple(OrderFormat.model_fields)


def market_from_frames(
    offers: pd.DataFrame | None = None,
    bids: pd.DataFrame | None = None,
    *,
    orders: pd.DataFrame | None = None,
    links: Sequence[LinkConfig] = (),
    **reading: Any,
) -> Market:
    """The market of frames with the columns of `source: tables`. Named index levels count as columns.

    `reading` holds any of `READING_KEYS`, such as `timezone` and `columns`. None stands for the default.
    """
    if reading.get("timezone") is not None:
        reading["timezone"] = str(reading["timezone"])  # It may be a ZoneInfo.
    settings = validate(OrderFormat, {key: value for key, value in reading.items() if value is not None})
    named = zip(SIDE_OF_KEY, (offers, bids, orders), strict=True)
    grids = {key: FrameGrid(key, frame) for key, frame in named if frame is not None}
    try:
        check_table_keys([*grids])
    except ValueError as error:
        raise InputError(str(error).replace("the key", "the table")) from None
    given = [Given(Table(grid, (), Form(settings, "")), SIDE_OF_KEY[key]) for key, grid in grids.items()]
    market = market_from_tables(given, settings, links)
    if offers is not None and offers is bids and _is_mirrored(market):
        raise InputError(
            "offers and bids are the same table, so each row would be both. Pass two frames, or pass one with "
            "a side column as orders=."
        )
    return market


def _is_mirrored(market: Market) -> bool:
    """False for a frame with a quantity or a price for each side."""
    offers, bids = market.orders[~market.orders.is_bid], market.orders[market.orders.is_bid]
    return np.array_equal(offers.price, bids.price) and np.array_equal(offers.quantity_mw, bids.quantity_mw)


class FrameGrid(Grid):
    def __init__(self, place: str, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{place} must be a pandas DataFrame, not a {type(frame).__name__}.")
        is_placed = any(
            read_heading(str(name)).role in ("time", "date", "clearing") for name in frame.columns
        )
        if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and not is_placed:
            frame = frame.rename_axis("time")
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.place = place
        self._index = frame.index
        self._frame = frame.reset_index(levels) if levels else frame
        self.header = [str(name) for name in self._frame.columns]
        first = self._frame.iloc[:SAMPLE_ROWS].astype(object)
        self.sample = [
            list(map(cell_text, row)) for row in first.where(first.notna(), None).to_numpy().tolist()
        ]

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
