"""Offers and bids from the user's own tables."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC

import numpy as np

from vlbmarket.base.arrays import Bools, Ints
from vlbmarket.base.errors import InputError, warn
from vlbmarket.config.markets import TablesMarket, known_timezone
from vlbmarket.config.markets.links import GivenLinks
from vlbmarket.config.markets.tables import OrderTables
from vlbmarket.sources.common.days import calendar_note
from vlbmarket.sources.common.outline import Outline, described, outline_of
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.links import resolve_links
from vlbmarket.sources.meaning.column_map import ColumnMap
from vlbmarket.sources.meaning.groups import group_tables
from vlbmarket.sources.meaning.omissions import check_filters, warn_of_left_out_columns
from vlbmarket.sources.meaning.periods import Periods, check_complete, numbered_periods, timed_periods
from vlbmarket.sources.meaning.sides import SIDES, bid_rows, check_one_side
from vlbmarket.sources.meaning.steps import joined, read_orders
from vlbmarket.sources.reader import Form, Table
from vlbmarket.sources.reader.times import clock_of
from vlbmarket.sources.tables import doubts
from vlbmarket.sources.tables.opening import open_order_tables
from vlbmarket.values.market import SINGLE_ZONE, Calendar, Market, Orders, build_market

_UNNAMED = ("supply", "demand")  # the participants of a table that names none


def outline(config: TablesMarket) -> Outline:
    return outline_of(load(config, seed=0))


def load(config: TablesMarket, seed: int) -> Market:
    return market_from_tables(config, config.links, section="market")


def market_from_tables(config: OrderTables, links: GivenLinks, section: str) -> Market:
    """The market of files or frames. Messages name its keys as part of `section`, which is empty in Python.

    The columns of the tables are handed over one by one, to keep memory low.
    """
    form = Form(config, section)
    groups, timed = group_tables(open_order_tables(config, form), config, form, has_links=bool(links))
    maps = list(groups)
    tables = [column_map.read(own) for column_map, own in groups.items()]
    check_size(form.key("offers and bids"), rows=sum(table.rows for table in tables))
    read = [(column_map.header, table) for column_map, table in zip(maps, tables, strict=True)]
    warn_of_left_out_columns(read, form)  # before any error that such a column may explain
    check_filters(read)

    timings = [each.timing for each in maps]
    formats = [each.settings for each in maps]
    if timed:
        timezone = config.timezone or _own_timezone(maps, tables, form)
        calendar, periods = timed_periods(tables, timings, formats, timezone)
    else:
        calendar, periods = numbered_periods(tables, timings, formats[0].period_hours or 1)
    is_bid = [_side_column(column_map, table) for column_map, table in zip(maps, tables, strict=True)]
    for side in SIDES:
        rows = [_rows_of_side(side, maps[n], tables[n], is_bid[n]) for n in range(len(maps))]
        check_complete(calendar, side, list(zip(tables, timings, periods, rows, strict=True)))
    market = _market(maps, tables, calendar, periods, is_bid, links)

    doubts.warn_of_period_length(calendar, formats[0], form)
    doubts.warn_of_twin_zones(market.zones)
    doubts.warn_of_coarse_participants(market)
    notes = []
    for column_map, table in zip(maps, tables, strict=True):
        notes += [f"{column_map.side or 'order'}s: {table.place}, {table.rows:,} rows", *column_map.notes()]
    return described(market, [*notes, calendar_note(calendar)])


def _own_timezone(maps: Sequence[ColumnMap], tables: Sequence[Table], form: Form) -> str:
    """The time zone that all tables name: in their settings, or in the type or heading of their times."""
    names = set()
    for column_map, table in zip(maps, tables, strict=True):
        clock = clock_of(column_map.timing.clock_name(*column_map.timing.slots) or "")
        typed = next((labels.timezone for labels in table.labels.values() if labels.timezone), None)
        in_table = "UTC" if clock is UTC else getattr(clock, "key", None) or typed
        names.add(column_map.settings.timezone or in_table)
    if len(names) == 1 and (name := names.pop()):
        with suppress(ValueError):
            return known_timezone(name)
    raise InputError(
        f"{tables[0].place} has dates or times, which need a time zone. Set {form.key('timezone')} to the "
        "zone whose days are the clearings, such as Europe/Madrid, or to UTC if the clock never changes."
    )


def _side_column(column_map: ColumnMap, table: Table) -> Bools | None:
    """Whether each row is a bid, if a column decides that."""
    if "side" not in column_map.columns:
        return None
    if column_map.side and not column_map.is_twin:
        check_one_side(table, column_map.settings.sides, column_map.side, column_map.side_is_binding)
        return None
    return bid_rows(table, column_map.settings.sides)


def _rows_of_side(
    side: str, column_map: ColumnMap, table: Table, is_bid: Bools | None
) -> Bools | slice | None:
    """The rows that count for a side. A signed quantity of 0 counts for both."""
    if column_map.side not in (None, side):
        return None
    if column_map.offer_sign:
        signed = [
            table.numbers[s.quantity.name] * s.sign for s in column_map.steps if s.side == side and s.sign
        ]
        return np.asarray(np.logical_or.reduce([quantity >= 0 for quantity in signed]))
    return slice(None) if is_bid is None else is_bid == (side == "bid")


def _market(
    maps: Sequence[ColumnMap],
    tables: Sequence[Table],
    calendar: Calendar,
    periods: list[Periods],
    is_bid: Sequence[Bools | None],
    links: GivenLinks,
) -> Market:
    zones = sorted({name for t in tables if "zone" in t.labels for name in t.labels["zone"].texts}) or [
        SINGLE_ZONE
    ]
    check_size("market", periods=len(calendar.hours), zones=len(zones))
    names = {name for t in tables if "participant" in t.labels for name in t.labels["participant"].texts}
    for column_map in maps:
        if "participant" not in column_map.columns:
            names |= {
                name for name, side in zip(_UNNAMED, SIDES, strict=True) if column_map.side in (None, side)
            }
    participants = sorted(names)
    parts: list[Orders] = []
    currencies: dict[str, str] = {}
    claims: dict[str | None, list[tuple[str, Ints]]] = defaultdict(list)
    sides = [column_map.side for column_map, table in zip(maps, tables, strict=True) for _ in table.parts()]
    for column_map, table, bids in zip(maps, tables, is_bid, strict=True):
        zone_period = periods.pop(0)
        hours = (
            float(calendar.hours[0]) if np.ptp(calendar.period_hours) == 0 else calendar.hours[zone_period]
        )
        zone_period *= len(zones)
        zone_period += _numbered(table, "zone", zones)
        participant = _numbered(table, "participant", participants)
        if sides.count(column_map.side) > 1 and not (column_map.side is None and bids is None):
            owner = (zone_period.astype(np.int64) * len(participants) + participant) * 2 + (
                0 if bids is None else bids
            )
            claims[column_map.side] += [(part.place, np.unique(owner[rows])) for part, rows in table.parts()]
        orders, named = read_orders(
            table, column_map, zone_period=zone_period, participant=participant, is_bid=bids, hours=hours
        )
        if "participant" not in column_map.columns:
            numbers = [participants.index(name) if name in names else 0 for name in _UNNAMED]
            orders.participant[:] = np.where(orders.is_bid, numbers[1], numbers[0])
        parts.append(orders)
        currencies |= dict.fromkeys(named, table.place)
        del orders, zone_period, participant
    if len(currencies) > 1:
        where = " and ".join(f"{currency} in {place}" for currency, place in sorted(currencies.items()))
        raise InputError(f"The prices are in several currencies: {where}. Convert them to one.")
    for own in claims.values():
        _warn_of_overlap(own)
    everything = joined(parts)
    check_size("market", rows=len(everything))
    return build_market(calendar, zones, resolve_links(links, zones, calendar), participants, everything)


def _numbered(table: Table, column: str, names: Sequence[str]) -> Periods:
    """Each row's index into `names`; 0 if there is no such column."""
    if column not in table.labels:
        return np.zeros(table.rows, np.int32)
    labels = table.labels.pop(column)
    index = {name: number for number, name in enumerate(names)}
    return np.array([index[text] for text in labels.texts], np.int32)[labels.codes]


def _warn_of_overlap(claims: Sequence[tuple[str, Ints]]) -> None:
    """A pattern easily catches a file and its copy."""
    keys, counts = np.unique(np.concatenate([own for _, own in claims]), return_counts=True)
    if (counts > 1).any():
        first, second, *_ = (place for place, own in claims if keys[counts.argmax()] in own)
        warn(
            f"{first} and {second} have rows for the same participant and period, and all of them are read. "
            "If one is a copy or an older version, leave it out."
        )
