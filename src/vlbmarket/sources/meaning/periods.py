"""Finds the calendar of the offer and bid tables, and the period of each of their rows."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vlbmarket.base.arrays import Bools, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.sources.common.days import (
    HOUR_SECONDS,
    daily_calendar,
    local_time,
    period_starts,
    time_name,
    trading_day,
)
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.meaning.day_parts import find_stamps, hour_numbers
from vlbmarket.sources.meaning.roles import setting
from vlbmarket.sources.meaning.stamps import Stamps
from vlbmarket.sources.meaning.timing import PARTS, Timing
from vlbmarket.sources.reader import Column, Kind, Table
from vlbmarket.sources.reader.times import Span
from vlbmarket.values.market import Calendar

Periods = NDArray[np.int32]

_EMPTY_PERIOD = "If nothing is traded in it, add a row with quantity 0."
_ADD_OFFSETS = "Add the UTC offset to these times, like +01:00."
# How far around a repeated hour the rows must be in order of time.
_ORDER_WINDOW_SECONDS = 6 * HOUR_SECONDS


def numbered_periods(
    tables: Sequence[Table], timings: Sequence[Timing], period_hours: float
) -> tuple[Calendar, list[Periods]]:
    """From the columns `clearing`, and `period` or `hour`. It takes them out of the tables, to free memory."""
    for table, timing in zip(tables, timings, strict=True):
        if "hour" in timing.slots:
            hours = hour_numbers(table, timing)[0] + 1
            table.ordinals["period"] = hours.astype(np.int32)[table.labels.pop("hour").codes]
            table.add(Column("period", Kind.ORDINAL, position=timing.slots["hour"]))
    lengths = np.zeros(max(_highest(table, "clearing") for table in tables) + 1, np.int32)
    for table in tables:
        _highest(table, "period")
        np.maximum.at(lengths, table.ordinals["clearing"], table.ordinals["period"])
    lengths = np.maximum(lengths[1:], 1).astype(int)
    check_size(tables[0].place, periods=int(lengths.sum()))
    calendar = Calendar(periods=lengths, period_hours=np.full(len(lengths), float(period_hours)))
    before = np.concatenate([[0], calendar.edges[:-1] - 1]).astype(np.int32)
    periods = [before[table.ordinals.pop("clearing")] + table.ordinals.pop("period") for table in tables]
    return calendar, periods


def timed_periods(
    tables: Sequence[Table], timings: Sequence[Timing], formats: Sequence[OrderFormat], timezone: str
) -> tuple[Calendar, list[Periods]]:
    """From dates and times. The clearings are the days of `timezone`, though a table may have another clock."""
    period_hours = formats[0].period_hours
    after_midnight = formats[0].after_midnight
    given = None if period_hours is None else max(1, round(period_hours * HOUR_SECONDS))
    stamps, starts = [], []
    for table, timing, settings in zip(tables, timings, formats, strict=True):
        clock = settings.timezone or timezone
        own = find_stamps(table, timing, clock, period_hours, after_midnight)
        moments = _instants(table, own, clock, in_order=settings.repeated_hour == "in_order")
        stamps.append(own)
        starts.append(period_starts(moments, timezone, given, after_midnight) if own.are_ends else moments)
    instants = np.unique(np.concatenate(starts))
    periods = [
        np.searchsorted(instants, s).astype(np.int32)[own.codes]
        for s, own in zip(starts, stamps, strict=True)
    ]

    def where(instant: int) -> str:
        period = np.searchsorted(instants, instant)
        n = next(n for n, rows in enumerate(periods) if period in rows)
        return tables[n].where(int(np.argmax(periods[n] == period)), stamps[n].column)

    lengths = given or _stated_lengths(stamps, starts, timezone, after_midnight)
    calendar = daily_calendar(instants, timezone, lengths, where, after_midnight)
    for table, own, distinct, rows in zip(tables, stamps, starts, periods, strict=True):
        _check_lengths(table, own, distinct, calendar.hours[np.searchsorted(instants, distinct)], timezone)
        for column in own.unused:
            _check_undivided(table, column, rows, len(instants))
        for column in ("time", "date", "time_ending", *PARTS, "timezone"):
            table.labels.pop(column, None)
    return calendar, periods


def check_complete(
    calendar: Calendar, side: str, sources: Sequence[tuple[Table, Timing, Periods, Bools | slice | None]]
) -> None:
    """Each side needs a row in every period. A source is a table, its rows' periods, and its rows of this side."""
    own = [(table, timing, periods, rows) for table, timing, periods, rows in sources if rows is not None]
    present = np.zeros(len(calendar.hours), bool)
    for _, _, periods, rows in own:
        present[periods[rows]] = True
    if present.all():
        return
    if not present.any():
        table = own[0][0]
        marker = f"column '{table.heading('side')}'" if "side" in table.labels else "the quantity's sign"
        raise InputError(f"{table.place}, {marker} marks no row as one of the {side}s.")

    def name(period: int) -> str:
        if calendar.time is not None:
            return time_name(calendar.time[period].astype(np.int64), calendar.timezone or "UTC")
        clearing = calendar.clearing[period]
        return f"clearing {clearing + 1}, period {period - calendar.edges[clearing] + 1}"

    missing = int(present.argmin())
    later = np.flatnonzero(present[missing:])
    near = missing + int(later[0]) if len(later) else missing - 1
    table, timing, periods, _ = next(source for source in own if near in source[2])
    counting = "Clearings count from 1, and periods from 1 within each clearing. " * (calendar.time is None)
    raise table.error(
        int(np.argmax(periods == near)),
        next(iter(timing.slots)) if calendar.time is not None else "period",
        f"{name(missing)} is missing {'before' if len(later) else 'after'} this row's {name(near)}, among the "
        f"{side}s. {counting}{_EMPTY_PERIOD}",
    )


def _highest(table: Table, name: str) -> int:
    row = int(table.ordinals[name].argmax())
    highest = int(table.ordinals[name][row])
    check_size(table.where(row, name), **{f"{name}s": highest})
    return highest


def interval_seconds(span: Span) -> int | None:
    """How long an interval is on the clock. One that ends at 00:59 or 00:59:59 runs to 01:00."""
    if span.end is None:
        return None
    start = (
        span.start
        if bool(span.start.tzinfo) == bool(span.end.tzinfo)
        else span.start.replace(tzinfo=span.end.tzinfo)
    )
    seconds = round((span.end - start).total_seconds())
    return next(
        (seconds + short for short in (1, 60) if seconds > 0 and (seconds + short) % 300 == 0), seconds
    )


def _stated_lengths(
    stamps: Sequence[Stamps], starts: Sequence[Ints], timezone: str, after_midnight: timedelta
) -> dict[date, int] | None:
    """The commonest length of each day's intervals, if all times are intervals within a day."""
    lengths: dict[date, Counter[int]] = defaultdict(Counter)
    for own, instants in zip(stamps, starts, strict=True):
        for span, instant in zip(own.spans, instants.tolist(), strict=False):
            if (seconds := interval_seconds(span)) is None or seconds > 12 * HOUR_SECONDS:
                return None
            if seconds > 0:
                lengths[trading_day(instant, timezone, after_midnight)][seconds] += 1
    return {day: min(counts, key=lambda s: (-counts[s], s)) for day, counts in lengths.items()} or None


def _check_lengths(table: Table, stamps: Stamps, starts: Ints, hours: np.ndarray, timezone: str) -> None:
    """An interval must be one period. Where the clocks change, it may look an hour longer or shorter."""
    for code, span in enumerate(stamps.spans):
        seconds = interval_seconds(span)
        period = round(hours[code] * HOUR_SECONDS)
        if seconds is None or seconds == period:
            continue
        before, after = (local_time(starts[code] + shift, timezone) for shift in (0, period + HOUR_SECONDS))
        if before.utcoffset() == after.utcoffset() or abs(seconds - period) != HOUR_SECONDS:
            cause = (
                f"this interval lasts {seconds / 60:g} minutes, but that day's periods last {period / 60:g}."
            )
            raise table.error(stamps.first_row(code), stamps.column, f"{cause} Give one row for each period.")


def _check_undivided(table: Table, column: str, periods: Periods, count: int) -> None:
    """An hour or period beside the times must not tell apart rows that the times would merge."""
    codes = table.labels[column].codes
    usual = np.zeros(count, codes.dtype)
    usual[periods] = codes
    if (differs := usual[periods] != codes).any():
        heading = table.heading(column)
        cause = (
            "rows with the same time differ in this column, so they may be for different periods. Give each "
            f"period its own time, or set {setting(table.form, 'columns', {'ignore': [heading]})}."
        )
        raise table.error(int(differs.argmax()), column, cause)


def both_instants(stamps: Stamps, timezone: str) -> tuple[Ints, Ints]:
    """The first and the second instant at which the clock shows each stamp. They differ where the clocks change."""
    zone = ZoneInfo(timezone)

    def readings(shift: int) -> Ints:
        moments = [span.start + timedelta(seconds=shift) for span in stamps.spans]
        both = [
            [m.replace(tzinfo=m.tzinfo or zone, fold=fold).timestamp() for m in moments] for fold in (0, 1)
        ]
        return np.array(both).astype(np.int64) - shift

    early, late = readings(0)
    return _of_ends(stamps, early, late, readings(-1)) if stamps.are_ends else (early, late)


def _instants(table: Table, stamps: Stamps, timezone: str, in_order: bool) -> Ints:
    """The instant of each stamp. Rows in the second run of a repeated hour get codes beyond the stamps'."""

    def error(code: int, cause: str) -> InputError:
        text = f"{stamps.spans[code].start:%Y-%m-%d %H:%M}"
        return table.error(stamps.first_row(code), stamps.column, f"'{text}' {cause}")

    early, late = both_instants(stamps, timezone)
    if len(skipped := np.flatnonzero(early > late)):
        raise error(
            skipped[0],
            f"does not exist in {timezone}, because the clocks go forward. "
            "End UTC times with Z, or use the timezone UTC if the clock never changes.",
        )
    repeated = np.flatnonzero(early < late)
    if len(repeated) and not in_order:
        choice = "repeated_hour to in_order if each participant's rows are in order, or add UTC offsets"
        raise error(
            repeated[0],
            f"is ambiguous: it occurs twice in {timezone}, when the clocks go back. Set {table.form.key(choice)}.",
        )
    instants = np.concatenate([early, late[repeated]])
    if len(repeated):
        _split_repeated(table, stamps.column, stamps.codes, instants, repeated)
    return instants


def _of_ends(stamps: Stamps, early: Ints, late: Ints, just_before: Ints) -> tuple[Ints, Ints]:
    """A period that ends as the clocks change may show the old clock or the new: 03:00 or 02:00 in autumn."""
    rows = np.bincount(stamps.codes, minlength=len(early))
    is_twice = early < late
    was_twice = just_before[0] < just_before[1]
    shows_old = rows[was_twice & ~is_twice].sum() > rows[is_twice & ~was_twice].sum()
    on_old_clock = (early > late) & ~np.isin(just_before[0], early[early <= late])
    on_old_clock |= (is_twice != was_twice) & shows_old
    return np.where(on_old_clock, just_before[0], early), np.where(on_old_clock, just_before[1], late)


def _split_repeated(table: Table, column: str, codes: Periods, instants: Ints, repeated: Ints) -> None:
    """Give the second half of each participant's rows at a repeated time the later instant, which has a code
    after all others. Then check that this leaves the participant's rows in order of time."""
    first_later = len(instants) - len(repeated)
    owner = np.zeros(len(codes), np.int64)
    for labels in (table.labels[name] for name in ("participant", "zone", "side") if name in table.labels):
        owner = owner * len(labels.texts) + labels.codes

    def by_owner(rows: Ints) -> list[Ints]:
        rows = rows[np.argsort(owner[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(owner[rows])) + 1)

    # A time may be spelt in several ways, which then share an instant.
    times, spellings = np.unique(instants[repeated], return_index=True)
    used, counts = np.unique(instants[codes], return_counts=True)
    first, last = np.searchsorted(used, times[[0, -1]])
    if first > 0 and last + 1 < len(used) and len(set(counts[first - 1 : last + 2])) == 1:
        cause = (
            "this time occurs twice, but has only as many rows as the times around it. Add the missing rows."
        )
        raise table.error(int(np.argmax(instants[codes] == times[0])), column, f"{cause} {_ADD_OFFSETS}")
    for moment, spelling in zip(times, spellings, strict=True):
        for rows in by_owner(np.flatnonzero((instants == moment)[codes])):
            if len(rows) % 2:
                cause = "this time occurs twice, but the participant has an odd number of rows at it."
                raise table.error(int(rows[0]), column, f"{cause} {_ADD_OFFSETS}")
            codes[rows[len(rows) // 2 :]] = first_later + spelling
    near = np.logical_or.reduce([np.abs(instants - moment) <= _ORDER_WINDOW_SECONDS for moment in times])
    for rows in by_owner(np.flatnonzero(near[codes])):
        if len(back := np.flatnonzero(np.diff(instants[codes[rows]]) < 0)):
            cause = "the participant's rows are not in order of time around the hour that occurs twice."
            raise table.error(int(rows[back[0] + 1]), column, f"{cause} {_ADD_OFFSETS}")
