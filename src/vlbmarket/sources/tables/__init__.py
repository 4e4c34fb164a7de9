"""Offers and bids from the user's own tables."""

import filecmp
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from pathlib import Path

import numpy as np

from vlbmarket.base.arrays import Bools, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import TablesMarket, known_timezone
from vlbmarket.config.markets.links import GivenLinks
from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.sources.common.days import calendar_note
from vlbmarket.sources.common.inputs import expand
from vlbmarket.sources.common.outline import Outline, described, outline_of
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.links import resolve_links
from vlbmarket.sources.meaning.column_map import ColumnMap, order_columns
from vlbmarket.sources.meaning.groups import Given, plan_groups
from vlbmarket.sources.meaning.periods import Periods, check_complete, numbered_periods, timed_periods
from vlbmarket.sources.meaning.sides import SIDES, bid_rows, check_one_side
from vlbmarket.sources.meaning.steps import joined, read_orders
from vlbmarket.sources.reader import Form, Table, open_tables
from vlbmarket.sources.reader.sheet import warn
from vlbmarket.sources.reader.times import clock_of
from vlbmarket.sources.tables import doubts
from vlbmarket.values.market import SINGLE_ZONE, Calendar, Market, Orders, build_market

SIDE_OF_KEY = {"offers": "offer", "bids": "bid", "orders": None}
_UNNAMED = ("supply", "demand")  # the participants of a table that names none


def outline(config: TablesMarket) -> Outline:
    return outline_of(load(config, seed=0))


def load(config: TablesMarket, seed: int) -> Market:
    form, columns = Form(config, "market"), order_columns(config)
    files = {key: expand(paths, f"market.{key}") for key, paths in config.tables().items()}
    opened = {
        key: [(path, table) for path in paths for table in open_tables(path, columns, form, key)]
        for key, paths in files.items()
    }
    twins = {
        table
        for path, offers in opened.get("offers", ())
        for other, bids in opened.get("bids", ())
        if _same_part(path, offers, other, bids) and filecmp.cmp(path, other, shallow=False)
        for table in (offers, bids)
    }
    given = [Given(t, SIDE_OF_KEY[key], t in twins) for key, tables in opened.items() for _, t in tables]
    return market_from_tables(given, config, config.links)


def _same_part(path: Path, table: Table, other_path: Path, other: Table) -> bool:
    """Whether two tables are the same sheet or member of their files."""
    is_alike = table.grid.sample[:3] == other.grid.sample[:3]
    return is_alike and table.place.removeprefix(str(path)) == other.place.removeprefix(str(other_path))


def market_from_tables(given: Sequence[Given], settings: OrderFormat, links: GivenLinks) -> Market:
    """The market of opened tables. Their columns are handed over one by one, to keep memory low."""
    groups, timed = plan_groups(given, settings, bool(links))
    plans, form = list(groups), given[0].table.form
    tables = [_read(plan, own) for plan, own in groups.items()]
    check_size(form.key("offers and bids"), rows=sum(table.rows for table in tables))
    timings = [plan.timing for plan in plans]
    if timed:
        timezone = settings.timezone or _own_timezone(plans, tables)
        calendar, periods = timed_periods(tables, timings, timezone, settings)
    else:
        calendar, periods = numbered_periods(tables, timings, settings.period_hours or 1)
    is_bid = [_side_column(plan, table) for plan, table in zip(plans, tables, strict=True)]
    for side in SIDES:
        rows = [_rows_of_side(side, *each) for each in zip(plans, is_bid, strict=True)]
        check_complete(calendar, side, list(zip(tables, timings, periods, rows, strict=True)))
    market = _market(plans, tables, calendar, periods, is_bid, links)

    for plan in plans:
        plan.warn(is_daily=timed and settings.period_hours is None and calendar.periods.max() == 1)
    doubts.warn_of_period_length(calendar, settings, form)
    doubts.warn_of_twin_zones(market.zones)
    doubts.warn_of_coarse_participants(market)
    if settings.cumulative is None and not any(step.is_cumulative for plan in plans for step in plan.steps):
        doubts.warn_of_running_totals(market, form, all("participant" in plan.columns for plan in plans))
    notes = []
    for plan, table in zip(plans, tables, strict=True):
        notes += [f"{plan.side or 'order'}s: {table.place}, {table.rows:,} rows", *plan.notes()]
    return described(market, [*notes, calendar_note(calendar)])


def _read(plan: ColumnMap, tables: Sequence[Table]) -> Table:
    for table in tables:
        plan.header.prepare(table, list(plan.columns.values()))
        table.read(list(plan.columns))
    return Table.joined(tables)


def _own_timezone(plans: Sequence[ColumnMap], tables: Sequence[Table]) -> str:
    """The time zone that the types or the headings of all time columns name."""
    names = set()
    for plan, table in zip(plans, tables, strict=True):
        clock = clock_of(plan.timing.clock_name(*plan.timing.slots) or "")
        typed = (labels.timezone for labels in table.labels.values())
        names.add("UTC" if clock is UTC else getattr(clock, "key", None) or next(filter(None, typed), None))
    if len(names) == 1 and (name := names.pop()):
        with suppress(ValueError):
            return known_timezone(name)
    raise InputError(
        f"{tables[0].place} has dates or times, which need a time zone. Set {tables[0].form.key('timezone')} to the "
        "zone whose days are the clearings, such as Europe/Madrid, or to UTC if the clock never changes."
    )


def _side_column(plan: ColumnMap, table: Table) -> Bools | None:
    """Whether each row is a bid, if a column decides that."""
    if "side" not in plan.columns:
        return None
    if plan.side and not plan.is_twin:
        check_one_side(table, plan.settings.sides, plan.side, plan.side_is_binding)
        return None
    return bid_rows(table, plan.settings.sides)


def _rows_of_side(side: str, plan: ColumnMap, is_bid: Bools | None) -> Bools | slice | None:
    if plan.side not in (None, side):
        return None
    return slice(None) if is_bid is None else is_bid == (side == "bid")


def _market(
    plans: Sequence[ColumnMap],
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
    for plan in plans:
        if "participant" not in plan.columns:
            names |= {name for name, side in zip(_UNNAMED, SIDES, strict=True) if plan.side in (None, side)}
    participants = sorted(names)
    parts: list[Orders] = []
    currencies: dict[str, str] = {}
    claims: dict[str | None, list[tuple[str, Ints]]] = defaultdict(list)
    sides = [plan.side for plan, table in zip(plans, tables, strict=True) for _ in table.parts()]
    for plan, table, bids in zip(plans, tables, is_bid, strict=True):
        zone_period = periods.pop(0)
        hours = (
            float(calendar.hours[0]) if np.ptp(calendar.period_hours) == 0 else calendar.hours[zone_period]
        )
        zone_period *= len(zones)
        zone_period += _numbered(table, "zone", zones)
        participant = _numbered(table, "participant", participants)
        if sides.count(plan.side) > 1 and not (plan.side is None and bids is None):
            owner = (zone_period.astype(np.int64) * len(participants) + participant) * 2 + (
                0 if bids is None else bids
            )
            claims[plan.side] += [(part.place, np.unique(owner[rows])) for part, rows in table.parts()]
        orders, named = read_orders(table, plan, zone_period, participant, bids, hours)
        if "participant" not in plan.columns:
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
    labels, index = table.labels.pop(column), {name: number for number, name in enumerate(names)}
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
