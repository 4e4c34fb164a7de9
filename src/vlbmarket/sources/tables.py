"""Offers and bids from the user's own tables."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from vlbmarket.config.markets import LinkConfig, TablesMarket, known_timezone
from vlbmarket.errors import InputError, VlbWarning
from vlbmarket.market import SINGLE_ZONE, Market, Orders, build_market
from vlbmarket.sources.inputs import input_files
from vlbmarket.sources.layout import Outline, resolve_links
from vlbmarket.sources.periods import numbered_periods, timed_periods
from vlbmarket.sources.reader import Column, Form, Kind, Table, merge_labels, open_table
from vlbmarket.sources.reader.grid import header_key
from vlbmarket.sources.sizes import check_size

# The aliases are the column names of the paper's authors.
_SHARED_COLUMNS = (
    Column("clearing", Kind.ORDINAL, ("MC",), required=False),
    Column("period", Kind.ORDINAL, ("t",), required=False),
    Column("time", Kind.LABEL, required=False),
    Column("zone", Kind.LABEL, required=False),
    Column("participant", Kind.LABEL, ("ID",)),
    Column("quantity_mw", Kind.AMOUNT, ("max",)),
)
OFFER_COLUMNS = (*_SHARED_COLUMNS, Column("price", Kind.NUMBER, ("cost",)))
BID_COLUMNS = (*_SHARED_COLUMNS, Column("price", Kind.NUMBER, ("utility",)))


def outline(config: TablesMarket) -> Outline:
    market = load(config, seed=0)
    return Outline(market.calendar, market.zones)


def load(config: TablesMarket, seed: int) -> Market:
    offers_path, bids_path = input_files(config)
    form = Form(config, "market")
    offers = open_table(offers_path, OFFER_COLUMNS, form, "offers")
    bids = open_table(bids_path, BID_COLUMNS, form, "bids")
    if (offers.place, offers.heading("price")) == (bids.place, bids.heading("price")):
        raise InputError(
            f"market.offers and market.bids are the same table, {offers.place}. "
            "Give two files, or one workbook with sheets named 'offers' and 'bids'."
        )
    in_order = config.repeated_hour == "in_order"
    return market_from_tables(offers, bids, config.period_hours, config.timezone, config.links, in_order)


def market_from_tables(
    offers: Table,
    bids: Table,
    period_hours: float | None,
    timezone: str | None,
    links: Sequence[LinkConfig],
    in_order: bool = False,
) -> Market:
    """The market of two opened tables. Their columns are handed over one by one, to keep memory low."""
    tables = (offers, bids)
    timing, zoning = _timing_columns(tables, timezone, period_hours), _zone_columns(tables)
    for table in tables:
        table.read([*timing, *zoning, "participant", "quantity_mw", "price"])
    if timing == ["time"]:
        calendar, periods = timed_periods(tables, timezone or _own_timezone(tables), period_hours, in_order)
    else:
        calendar, periods = numbered_periods(tables, period_hours or 1)
    is_bid = np.repeat([False, True], [len(rows) for rows in periods])
    node: NDArray[np.int32] = np.concatenate(periods)
    del periods
    zones, zone = (
        merge_labels([t.labels.pop("zone") for t in tables]) if zoning else ((SINGLE_ZONE,), np.int32(0))
    )
    check_size("market", periods=len(calendar.hours), zones=len(zones), rows=len(node))
    _warn_of_twin_zones(zones)
    node *= len(zones)
    node += zone
    del zone
    participants, participant = merge_labels([table.labels.pop("participant") for table in tables])
    quantity_mw, price = (
        np.concatenate([table.numbers.pop(name) for table in tables]) for name in ("quantity_mw", "price")
    )
    orders = Orders(node, participant, is_bid, quantity_mw, price)
    return build_market(calendar, zones, resolve_links(links, zones, calendar), participants, orders)


def _timing_columns(tables: Sequence[Table], timezone: str | None, period_hours: float | None) -> list[str]:
    """A table with both kinds of column is read by `time` only if a timezone is set."""
    if timezone is not None:
        for table in tables:
            table.require("time", advice="A timezone is set, which only a time column can use.")
        return ["time"]
    numbered = all(table.has("clearing", "period") for table in tables)
    if not numbered and all(table.has("time") for table in tables):
        return ["time"]
    for table in tables:
        table.require(
            "clearing", "period", advice="Both tables need clearing and period, or else both need time."
        )
        if table.has("time") and period_hours is None:  # the times may contradict the default of one hour
            choice = "timezone to clear by the times, or period_hours to clear by the numbers"
            advice = table.form.advice(choice, f"Set {choice}.")
            raise InputError(f"{table.place} has a time column as well as clearing and period. {advice}")
    return ["clearing", "period"]


def _zone_columns(tables: Sequence[Table]) -> list[str]:
    if not any(table.has("zone") for table in tables):
        for heading in (
            cell.strip() for cell in tables[0].header if re.search("zone|area", cell, re.IGNORECASE)
        ):
            message = (
                f"{tables[0].place}: the column '{heading}' is ignored. Name it 'zone' to clear by zone."
            )
            warnings.warn(message, VlbWarning, stacklevel=2)
        return []
    for table in tables:
        table.require("zone", advice="The other table has zones, so this one needs them too.")
    return ["zone"]


def _own_timezone(tables: Sequence[Table]) -> str:
    """The time zone that the type of both time columns names."""
    names = {table.labels["time"].timezone for table in tables}
    if len(names) == 1 and (name := names.pop()):
        with suppress(ValueError):
            return known_timezone(name)
    choices = (
        "the zone whose days are the clearings, such as Europe/Madrid, or to UTC if the clock never changes"
    )
    advice = tables[0].form.advice(f"timezone to {choices}", f"Set timezone to {choices}.")
    raise InputError(f"{tables[0].place} has a time column, which needs a time zone. {advice}")


def _warn_of_twin_zones(zones: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for zone in zones:
        if (twin := seen.setdefault(header_key(zone), zone)) != zone:
            message = f"The zones '{twin}' and '{zone}' are spelt almost alike, but are cleared as two zones."
            warnings.warn(message, VlbWarning, stacklevel=2)
