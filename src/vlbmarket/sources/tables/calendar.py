"""Finds the calendar of the offer and bid tables, and the period of each of their rows.

The timing columns are taken out of the tables on the way, to free memory.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, timedelta

import numpy as np
from numpy.typing import NDArray

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import known_timezone
from vlbmarket.sources.common import days
from vlbmarket.sources.common.days import HOUR_SECONDS
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.meaning.day_parts import find_stamps, hour_numbers
from vlbmarket.sources.meaning.periods import find_instants, interval_seconds
from vlbmarket.sources.meaning.roles import setting
from vlbmarket.sources.meaning.stamps import Stamps
from vlbmarket.sources.reader import Column, Form, Kind, Table
from vlbmarket.sources.reader.times import clock_of
from vlbmarket.sources.tables.column_map import ColumnMap
from vlbmarket.values.market import Calendar

Periods = NDArray[np.int32]  # by row


def numbered_periods(maps: Sequence[ColumnMap]) -> tuple[Calendar, list[Periods]]:
    """From the columns `clearing`, and `period` or `hour`."""
    tables = [each.table for each in maps]
    for each in maps:
        if "hour" in each.timing.slots:
            hours = hour_numbers(each.table, each.timing)[0] + 1
            each.table.ordinals["period"] = hours.astype(np.int32)[each.table.labels.pop("hour").codes]
            each.table.add(Column("period", Kind.ORDINAL, position=each.timing.slots["hour"]))
    lengths = np.ones(max(_highest(table, "clearing") for table in tables) + 1, np.int32)
    for table in tables:
        _highest(table, "period")
        np.maximum.at(lengths, table.ordinals["clearing"], table.ordinals["period"])
    check_size(tables[0].place, periods=int(lengths[1:].sum()))
    period_hours = np.full(len(lengths) - 1, float(maps[0].settings.period_hours or 1))
    calendar = Calendar(periods=lengths[1:].astype(int), period_hours=period_hours)
    before = np.concatenate([[0], calendar.edges[:-1] - 1]).astype(np.int32)
    periods = [before[table.ordinals.pop("clearing")] + table.ordinals.pop("period") for table in tables]
    return calendar, periods


def timed_periods(
    maps: Sequence[ColumnMap], timezone: str | None, form: Form
) -> tuple[Calendar, list[Periods]]:
    """From dates and times. The clearings are the days of `timezone`, though a table may have another clock."""
    timezone = timezone or _own_timezone(maps, form)
    period_hours = maps[0].settings.period_hours
    after_midnight = maps[0].settings.after_midnight
    given = None if period_hours is None else max(1, round(period_hours * HOUR_SECONDS))
    starts: dict[Stamps, Ints] = {}  # by table: the instant at which each stamp's period starts
    for each in maps:
        clock = each.settings.timezone or timezone
        stamps = find_stamps(each.table, each.timing, clock, period_hours, after_midnight)
        starts[stamps] = find_instants(stamps, clock, in_order=each.settings.repeated_hour == "in_order")
        if stamps.are_ends:
            starts[stamps] = days.period_starts(starts[stamps], timezone, given, after_midnight)
    instants = np.unique(np.concatenate([*starts.values()]))

    def where(instant: int) -> str:
        stamps = next(stamps for stamps, own in starts.items() if instant in own)
        return stamps.table.where(int(np.argmax(starts[stamps][stamps.codes] == instant)), stamps.column)

    lengths = given or _stated_lengths(starts, timezone, after_midnight)
    calendar = days.daily_calendar(instants, timezone, lengths, where, after_midnight)
    periods = []
    for stamps, own in starts.items():
        period = np.searchsorted(instants, own).astype(np.int32)
        periods.append(period[stamps.codes])
        _check_lengths(stamps, own, calendar.hours[period], timezone)
        for column in stamps.unused:
            _check_undivided(stamps.table, column, periods[-1])
        for column in stamps.timing.slots:
            stamps.table.labels.pop(column, None)
    return calendar, periods


def _own_timezone(maps: Sequence[ColumnMap], form: Form) -> str:
    """The time zone that all tables name: in their settings, or in the type or heading of their times."""
    names = set()
    for each in maps:
        clock = clock_of(each.timing.clock_name() or "")
        typed = next((labels.timezone for labels in each.table.labels.values() if labels.timezone), None)
        in_table = "UTC" if clock is UTC else getattr(clock, "key", None) or typed
        names.add(each.settings.timezone or in_table)
    if len(names) == 1 and (name := names.pop()):
        with suppress(ValueError):
            return known_timezone(name)
    raise InputError(
        f"{maps[0].table.place} has dates or times, which need a time zone. Set {form.key('timezone')} to the "
        "zone whose days are the clearings, such as Europe/Madrid, or to UTC if the clock never changes."
    )


def check_complete(calendar: Calendar, side: str, maps: Sequence[ColumnMap], periods: list[Periods]) -> None:
    """Each side needs a row in every period."""
    own = {each: period for each, period in zip(maps, periods, strict=True) if side in each.sides}
    present = np.zeros(len(calendar.hours), bool)
    for each, period in own.items():
        present[period[_rows_of_side(each, side)]] = True
    if present.all():
        return
    if not present.any():
        table = next(iter(own)).table
        marker = f"column '{table.heading('side')}'" if "side" in table.labels else "the quantity's sign"
        raise InputError(f"{table.place}, {marker} marks no row as one of the {side}s.")

    def name(period: int) -> str:
        if calendar.time is not None:
            return days.time_name(calendar.time[period].astype(np.int64), calendar.timezone or "UTC")
        clearing = calendar.clearing[period]
        return f"clearing {clearing + 1}, period {period - calendar.edges[clearing] + 1}"

    missing = int(present.argmin())
    later = np.flatnonzero(present[missing:])
    near = missing + int(later[0]) if len(later) else missing - 1
    each = next(each for each, period in own.items() if near in period)
    counting = "Clearings count from 1, and periods from 1 within each clearing. " * (calendar.time is None)
    raise each.table.error(
        int(np.argmax(own[each] == near)),
        "period" if calendar.time is None else each.timing.first_slot,
        f"{name(missing)} is missing {'before' if len(later) else 'after'} this row's {name(near)}, among the "
        f"{side}s. {counting}If nothing is traded in it, add a row with quantity 0.",
    )


def _rows_of_side(column_map: ColumnMap, side: str) -> Bools | slice:
    """The rows that count for a side. A signed quantity of 0 counts for both."""
    numbers = column_map.table.numbers
    if signed := [
        numbers[s.quantity.name] * s.sign >= 0 for s in column_map.steps if s.sign and s.side == side
    ]:
        return np.asarray(np.logical_or.reduce(signed))
    return slice(None) if column_map.is_bid is None else column_map.is_bid == (side == "bid")


def _highest(table: Table, name: str) -> int:
    """The highest number in a column, which must be within its limit."""
    row = int(table.ordinals[name].argmax())
    highest = int(table.ordinals[name][row])
    check_size(table.where(row, name), **{f"{name}s": highest})
    return highest


def _stated_lengths(
    starts: dict[Stamps, Ints], timezone: str, after_midnight: timedelta
) -> dict[date, int] | None:
    """The commonest length of each day's intervals, if all times are intervals within a day."""
    lengths: dict[date, Counter[int]] = defaultdict(Counter)
    for stamps, instants in starts.items():
        for span, instant in zip(stamps.spans, instants.tolist(), strict=False):
            if (seconds := interval_seconds(span)) is None or seconds > 12 * HOUR_SECONDS:
                return None
            if seconds > 0:
                lengths[days.trading_day(instant, timezone, after_midnight)][seconds] += 1
    return {day: min(counts, key=lambda s: (-counts[s], s)) for day, counts in lengths.items()} or None


def _check_lengths(stamps: Stamps, starts: Ints, hours: Floats, timezone: str) -> None:
    """An interval must be one period. Where the clocks change, it may look an hour longer or shorter."""
    for stamp, span in enumerate(stamps.spans):
        seconds = interval_seconds(span)
        period = round(hours[stamp] * HOUR_SECONDS)
        if seconds is None or seconds == period:
            continue
        before, after = (days.local_time(starts[stamp] + s, timezone) for s in (0, period + HOUR_SECONDS))
        if before.utcoffset() == after.utcoffset() or abs(seconds - period) != HOUR_SECONDS:
            raise stamps.error(
                stamp,
                f"this interval lasts {seconds / 60:g} minutes, but that day's periods last {period / 60:g}. "
                "Give one row for each period.",
            )


def _check_undivided(table: Table, column: str, periods: Periods) -> None:
    """An hour or period beside the times must not tell apart rows that the times would merge."""
    codes = table.labels[column].codes
    usual = np.zeros(periods.max() + 1, codes.dtype)
    usual[periods] = codes
    if (differs := usual[periods] != codes).any():
        cause = (
            "rows with the same time differ in this column, so they may be for different periods. Give each "
            f"period its own time, or set {setting(table.form, 'columns', {'ignore': [table.heading(column)]})}."
        )
        raise table.error(int(differs.argmax()), column, cause)
