"""Reads a power for each period from a file or a frame."""

import re
import warnings
from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.errors import InputError, VlbWarning, suggest
from vlbmarket.config.markets.series import SeriesFile, SeriesFrame
from vlbmarket.sources.common.days import HOUR_SECONDS, time_name
from vlbmarket.sources.meaning.frame import FrameSheet
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table
from vlbmarket.sources.reader.labels import plain_label
from vlbmarket.sources.reader.sheet import header_key
from vlbmarket.sources.reader.times import parse_times
from vlbmarket.values.market import Calendar

_PLACING = (
    Column("clearing", Kind.ORDINAL, required=False),
    Column("period", Kind.ORDINAL, required=False),
    Column("time", Kind.LABEL, ("snapshot", "timestamp", "datetime", "date"), required=False),
    Column("storage", Kind.LABEL, required=False),
)
_OTHER_UNIT = re.compile(r"(?<![a-z])([kmgt]?wh|[kgt]w|h?m[3³]|p\.?u)(?![a-z])|%", re.IGNORECASE)
_OUTSIDE = -1


def read_series(given: SeriesFile | SeriesFrame, calendar: Calendar, key: str, storage: str | None) -> Floats:
    """The value of each period, which must be given exactly once. Rows beyond the market are left out."""
    role = key.rpartition(".")[2]
    wanted = given.column if isinstance(given, SeriesFile) else None
    columns = (*_PLACING, Column(wanted or role, Kind.AMOUNT, required=False))
    if isinstance(given, SeriesFile):
        table = open_table(given.file, columns, Form(given, key), role)
    else:
        table = Table(FrameSheet(key, _frame(given, role)), columns, Form())
    placing = [column.name for column in _PLACING if table.has(column.name)]
    others = [cell.strip() for cell in table.header if header_key(cell)]
    others = [cell for cell in others if cell not in map(table.heading, placing)]
    column = _value_column(table, others, wanted, role, storage)
    table.add(Column(column, Kind.AMOUNT))
    timing = _timing(table, calendar, [cell for cell in others if cell != column])
    owned = ["storage"] if storage is not None and table.has("storage") else []
    table.read([*timing, *owned, column])
    values = table.numbers[column]
    rows = _rows_of(table, storage) if owned and storage else np.arange(len(values))

    if timing == ["clearing"]:
        clearing = table.ordinals["clearing"][rows] - 1
        source = _source_rows(
            table, "clearing", rows, clearing, calendar.clearings, lambda k: f"clearing {k + 1}"
        )
        return values[source[calendar.clearing]]
    if timing:
        period = _timed(table, rows, calendar) if timing == ["time"] else _numbered(table, rows, calendar)
        count = len(calendar.hours)
        return values[_source_rows(table, timing[-1], rows, period, count, lambda t: _name(calendar, t))]
    if len(rows) != len(calendar.hours):
        raise InputError(
            f"{table.place} has {len(rows)} values, but the market has {len(calendar.hours)} periods. "
            "Give one for each, or add a time column, or the columns clearing and period."
        )
    return values[rows]


def _frame(given: SeriesFrame, role: str) -> pd.DataFrame:
    frame: pd.DataFrame = given.data.to_frame(role) if given.data.ndim == 1 else given.data
    return frame.rename_axis("time") if isinstance(frame.index, pd.DatetimeIndex) else frame


def _value_column(table: Table, others: list[str], wanted: str | None, role: str, storage: str | None) -> str:
    """The column that is asked for, or else named like the storage or the key, or else the only one left."""
    by_key = {header_key(cell): cell for cell in others}
    names = [wanted] if wanted else [storage or "", role]
    found = [by_key[header_key(name)] for name in names if header_key(name) in by_key]
    if not found and (wanted or len(others) != 1):
        choice = table.form.advice("column to the one that holds the values", "Pass only that column.")
        advice = f"{suggest(wanted or role, others)} {choice}" if others else "Add it."
        raise InputError(f"{table.place} has no column '{wanted or role}'. {advice}")
    column = (found or others)[0]
    if column != storage and (unit := _OTHER_UNIT.search(column)):
        raise InputError(
            f"{table.place}: the column '{column}' is in {unit[0]}. Give the mean power in MW, and name it {role}."
        )
    return column


def _timing(table: Table, calendar: Calendar, unused: list[str]) -> list[str]:
    """The columns that say which period a row is for. With none, the rows are the periods in order."""
    if table.has("time") and calendar.time is not None:
        return ["time"]
    if table.has("clearing"):
        return ["clearing", "period"] if table.has("period") else ["clearing"]
    if table.has("time"):
        raise InputError(
            f"{table.place} has times, but the market has none. Use the columns clearing and period."
        )
    if table.has("period") and calendar.clearings == 1:
        return ["period"]
    if table.has("period"):
        table.require("clearing", advice="Periods count from 1 within each clearing, so both are needed.")
    if unused:
        warnings.warn(
            f"{table.place} has no column time, clearing or period, so its rows are taken as the market's "
            f"periods in order. If '{unused[0]}' says when a row holds, rename it.",
            VlbWarning,
            stacklevel=2,
        )
    return []


def _rows_of(table: Table, storage: str) -> Ints:
    labels = table.labels["storage"]
    if plain_label(storage) not in labels.texts:
        raise InputError(
            f"{table.place} has no row for storage '{storage}'. {suggest(storage, labels.texts)}"
        )
    return np.flatnonzero(labels.codes == labels.texts.index(plain_label(storage)))


def _numbered(table: Table, rows: Ints, calendar: Calendar) -> Ints:
    period = table.ordinals["period"][rows] - 1
    clearing = table.ordinals["clearing"][rows] - 1 if table.has("clearing") else np.zeros_like(period)
    inside = clearing < calendar.clearings
    clearing = clearing * inside
    for n in np.flatnonzero(inside & (period >= calendar.periods[clearing]))[:1]:
        cause = f"clearing {clearing[n] + 1} has only {calendar.periods[clearing[n]]} periods."
        raise table.error(int(rows[n]), "period", cause)
    return np.where(inside, calendar.edges[clearing] + period, _OUTSIDE)


def _timed(table: Table, rows: Ints, calendar: Calendar) -> Ints:
    """Times without an offset are on the market's clock. In an hour that occurs twice, row order decides."""
    assert calendar.time is not None
    starts = calendar.time.astype("datetime64[s]").astype(np.int64)
    times, labels = parse_times(table, "time"), table.labels["time"]
    zone, seen = ZoneInfo(calendar.timezone or "UTC"), set[datetime]()
    instants = np.empty(len(rows), np.int64)
    for n, code in enumerate(labels.codes[rows]):
        moment = times[code]
        if moment.tzinfo and not calendar.timezone:
            cause = f"'{labels.texts[code]}' has a UTC offset, but the market's times have none. Remove it."
            raise table.error(int(rows[n]), "time", cause)
        instants[n] = (
            moment if moment.tzinfo else moment.replace(tzinfo=zone, fold=moment in seen)
        ).timestamp()
        seen.add(moment)
    period = np.searchsorted(starts, instants, side="right") - 1
    inside = (period >= 0) & (instants < starts[-1] + calendar.hours[-1] * HOUR_SECONDS)
    for n in np.flatnonzero(inside & (starts[period] != instants))[:1]:
        raise table.error(
            int(rows[n]),
            "time",
            f"this is not the start of one of the market's periods, which last "
            f"{calendar.hours[period[n]] * 60:g} minutes. Give one mean value for each period.",
        )
    return np.where(inside, period, _OUTSIDE)


def _source_rows(
    table: Table, column: str, rows: Ints, slot: Ints, count: int, name: Callable[[int], str]
) -> Ints:
    """The row for each of `count` periods or clearings, given the one that each row is for."""
    inside = (slot != _OUTSIDE) & (slot < count)
    rows, slot = rows[inside], slot[inside]
    source = np.full(count, _OUTSIDE)
    filled, first = np.unique(slot, return_index=True)
    source[filled] = rows[first]
    for n in np.flatnonzero(source[slot] != rows)[:1]:
        cause = f"{name(slot[n])} is already given in {table.row_name(source[slot[n]])}. Keep one row for it."
        raise table.error(int(rows[n]), column, cause)
    if len(missing := np.flatnonzero(source == _OUTSIDE)):
        others = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{table.place} has no value for {name(missing[0])}{others}. Add a row for each.")
    return source


def _name(calendar: Calendar, period: int) -> str:
    clearing = calendar.clearing[period]
    name = f"clearing {clearing + 1}, period {period - calendar.edges[clearing] + 1}"
    if calendar.time is None:
        return name
    when = time_name(
        calendar.time[period].astype("datetime64[s]").astype(np.int64), calendar.timezone or "UTC"
    )
    return f"{name} ({when if calendar.timezone else when.removesuffix('+00:00')})"
