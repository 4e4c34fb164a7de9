"""Finds the calendar of the offer and bid tables, and the period of each of their rows.

Both functions take the columns that they use out of the tables, to free their memory.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vlbmarket.market import Calendar, Ints
from vlbmarket.sources.days import HOUR_SECONDS, daily_calendar, time_name
from vlbmarket.sources.reader import Table
from vlbmarket.sources.reader.times import parse_times
from vlbmarket.sources.sizes import check_size

Periods = NDArray[np.int32]

_EMPTY_PERIOD = "If nothing is traded in it, add a row with quantity 0."
_ADD_OFFSETS = "Add the UTC offset to these times, like +01:00."
# How far around a repeated hour the rows must be in order of time.
_ORDER_WINDOW_SECONDS = 6 * HOUR_SECONDS


def numbered_periods(tables: Sequence[Table], period_hours: float) -> tuple[Calendar, list[Periods]]:
    """From the columns `clearing` and `period`."""
    lengths = np.zeros(max(_highest(table, "clearing") for table in tables) + 1, np.int32)
    for table in tables:
        _highest(table, "period")
        np.maximum.at(lengths, table.ordinals["clearing"], table.ordinals["period"])
    lengths = np.maximum(lengths[1:], 1).astype(int)
    check_size(tables[0].place, periods=int(lengths.sum()))
    calendar = Calendar(lengths, np.full(len(lengths), float(period_hours)))
    before = np.concatenate([[0], calendar.edges[:-1] - 1]).astype(np.int32)
    periods = [before[table.ordinals.pop("clearing")] + table.ordinals.pop("period") for table in tables]

    def name(period: int) -> str:
        clearing = calendar.clearing[period]
        return f"clearing {clearing + 1}, period {period - calendar.edges[clearing] + 1}"

    counting = "Clearings count from 1, and periods from 1 within each clearing. "
    _check_complete(tables, periods, "period", len(calendar.hours), name, counting)
    return calendar, periods


def timed_periods(
    tables: Sequence[Table], timezone: str, period_hours: float | None, in_order: bool
) -> tuple[Calendar, list[Periods]]:
    """From the column `time`. `in_order` lets the order of the rows settle an hour that occurs twice."""
    resolved = [_instants(table, timezone, in_order) for table in tables]
    instants = np.unique(np.concatenate([distinct for distinct, _ in resolved]))
    periods = [np.searchsorted(instants, distinct).astype(np.int32)[codes] for distinct, codes in resolved]
    del resolved

    def where(instant: int) -> str:
        period = np.searchsorted(instants, instant)
        table, rows = next(pair for pair in zip(tables, periods, strict=True) if period in pair[1])
        return table.where(int(np.argmax(rows == period)), "time")

    step = None if period_hours is None else max(1, round(period_hours * HOUR_SECONDS))
    calendar = daily_calendar(instants, timezone, step, where)
    _check_complete(
        tables, periods, "time", len(instants), lambda period: time_name(instants[period], timezone)
    )
    return calendar, periods


def _highest(table: Table, name: str) -> int:
    row = int(table.ordinals[name].argmax())
    highest = int(table.ordinals[name][row])
    check_size(table.where(row, name), **{f"{name}s": highest})
    return highest


def _check_complete(
    tables: Sequence[Table],
    periods: Sequence[Periods],
    column: str,
    count: int,
    name: Callable[[int], str],
    advice: str = "",
) -> None:
    """Every table needs a row in every period. The error points at a row next to the gap."""
    for table, rows in zip(tables, periods, strict=True):
        present = np.zeros(count, bool)
        present[rows] = True
        if not present.all():
            missing = int(present.argmin())
            later = np.flatnonzero(present[missing:])
            near = missing + int(later[0]) if len(later) else missing - 1
            relation = "before" if len(later) else "after"
            raise table.error(
                int(np.argmax(rows == near)),
                column,
                f"{name(missing)} is missing {relation} this row's {name(near)}. {advice}{_EMPTY_PERIOD}",
            )


def _instants(table: Table, timezone: str, in_order: bool) -> tuple[Ints, Periods]:
    """The instants that a table names, and each row's index into them."""
    times = parse_times(table, "time")
    labels, zone = table.labels.pop("time"), ZoneInfo(timezone)

    def instant(moment: datetime, fold: int) -> int:
        return int((moment if moment.tzinfo else moment.replace(tzinfo=zone, fold=fold)).timestamp())

    early, late = (np.array([instant(moment, fold) for moment in times]) for fold in (0, 1))
    if len(skipped := np.flatnonzero(early > late)):
        raise table.error(
            labels.first_row(skipped[0]),
            "time",
            f"'{labels.texts[skipped[0]]}' does not exist in {timezone}, because the clocks go forward. "
            "End UTC times with Z, or use the timezone UTC if the clock never changes.",
        )
    repeated = np.flatnonzero(early < late)
    if len(repeated) and not in_order:
        setting = "repeated_hour to in_order if each participant's rows are in order, or add UTC offsets"
        raise table.error(
            labels.first_row(repeated[0]),
            "time",
            f"'{labels.texts[repeated[0]]}' is ambiguous: it occurs twice in {timezone}, when the clocks "
            f"go back. {table.form.advice(setting, _ADD_OFFSETS)}",
        )
    instants = np.concatenate([early, late[repeated]])
    if len(repeated):
        _split_repeated(table, labels.codes, instants, repeated)
    return instants, labels.codes


def _split_repeated(table: Table, codes: Periods, instants: Ints, repeated: Ints) -> None:
    """Give the second half of each participant's rows at a repeated time the later instant, which has a code
    after all others. Then check that this leaves the participant's rows in order of time."""
    first_later = len(instants) - len(repeated)
    owner = table.labels["participant"].codes.astype(np.int64)
    if "zone" in table.labels:
        owner = owner * len(table.labels["zone"].texts) + table.labels["zone"].codes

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
        raise table.error(int(np.argmax(instants[codes] == times[0])), "time", f"{cause} {_ADD_OFFSETS}")
    for moment, spelling in zip(times, spellings, strict=True):
        for rows in by_owner(np.flatnonzero((instants == moment)[codes])):
            if len(rows) % 2:
                cause = "this time occurs twice, but the participant has an odd number of rows at it."
                raise table.error(int(rows[0]), "time", f"{cause} {_ADD_OFFSETS}")
            codes[rows[len(rows) // 2 :]] = first_later + spelling
    near = np.logical_or.reduce([np.abs(instants - moment) <= _ORDER_WINDOW_SECONDS for moment in times])
    for rows in by_owner(np.flatnonzero(near[codes])):
        if len(back := np.flatnonzero(np.diff(instants[codes[rows]]) < 0)):
            cause = "the participant's rows are not in order of time around the hour that occurs twice."
            raise table.error(int(rows[back[0] + 1]), "time", f"{cause} {_ADD_OFFSETS}")
