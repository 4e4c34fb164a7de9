"""Offers and bids from DataFrames."""

from typing import Any

import numpy as np
import pandas as pd

from vlbmarket.base.errors import InputError
from vlbmarket.config.markets.links import GivenLinks
from vlbmarket.config.markets.tables import OrderFormat, check_table_keys
from vlbmarket.config.messages import validate
from vlbmarket.sources.meaning.frame import FrameSheet
from vlbmarket.sources.meaning.groups import Given
from vlbmarket.sources.reader import Form, Table
from vlbmarket.sources.tables import SIDE_OF_KEY, market_from_tables
from vlbmarket.values.market import Market

READING_KEYS = tuple(OrderFormat.model_fields)


def market_from_frames(
    offers: pd.DataFrame | None = None,
    bids: pd.DataFrame | None = None,
    *,
    orders: pd.DataFrame | None = None,
    links: GivenLinks = (),
    **reading: Any,
) -> Market:
    """The market of frames with the columns of `source: tables`. Named index levels count as columns.

    `reading` holds any of `READING_KEYS`, such as `timezone` and `columns`. None stands for the default.
    """
    if reading.get("timezone") is not None:
        reading["timezone"] = str(reading["timezone"])  # It may be a ZoneInfo.
    settings = validate(OrderFormat, {key: value for key, value in reading.items() if value is not None})
    named = zip(SIDE_OF_KEY, (offers, bids, orders), strict=True)
    grids = {key: FrameSheet(key, frame) for key, frame in named if frame is not None}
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
