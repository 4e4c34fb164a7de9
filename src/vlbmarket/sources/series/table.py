"""Reads a power for each period from a file or a frame."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.errors import InputError, suggest, warn
from vlbmarket.config.markets.series import SeriesFile, SeriesFrame
from vlbmarket.config.targets import GivenTargets
from vlbmarket.config.units import parse_unit, words_of
from vlbmarket.sources.meaning.amounts import FOREIGN_UNIT, Amount, converted, find_power, holds_units
from vlbmarket.sources.meaning.frame import FrameSheet
from vlbmarket.sources.meaning.headings import Heading, read_heading
from vlbmarket.sources.meaning.omissions import warn_of_left_out_columns
from vlbmarket.sources.meaning.roles import Gaps, Header, check_mapping, search_columns
from vlbmarket.sources.meaning.timing import Timing
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table
from vlbmarket.sources.reader.labels import plain_label
from vlbmarket.sources.reader.sheet import header_key
from vlbmarket.sources.series.placing import Placement, place_rows
from vlbmarket.sources.series.spans import hours_of_energies, stated_spans
from vlbmarket.values.market import Calendar

_TIME_NAMES = ("time", "snapshot", "timestamp", "datetime", "date")
_NAMES = {
    "clearing": ("clearing",),
    "period": ("period",),
    "time": _TIME_NAMES,
    "storage": ("storage",),
    **dict.fromkeys(("date", "hour", "hour_ending", "time_ending"), ()),
}
_USUAL_UNITS = ("", "kW", "MW", "GW", "kWh", "MWh", "GWh")
# Letters with a small vowel, as in (north), are hardly a unit; (mm), (MCM) and (1000 MW) may be one.
_PLAIN_WORDS = re.compile(r"(?=.*[aeiou])([^\W\d]| )+")
_LINK_KEYS = ("capacitymw", "reversecapacitymw")


def read_series(
    given: SeriesFile | SeriesFrame, calendar: Calendar, key: str, storage: str | None
) -> tuple[Floats, list[str]]:
    """The power in each period, and lines that tell how it was read. Rows beyond the market are left out."""
    role = key.rpartition(".")[2]
    wanted = given.column if isinstance(given, SeriesFile) else None
    header = _open(given, key, names=[wanted] if wanted else [*filter(None, [storage]), role])
    like_storage = [n for n in header.find([storage or ""], patterns=False) if header.content(n) == "number"]
    named = header.mapped("quantity") or (header.find([wanted], patterns=False) if wanted else like_storage)
    header.used |= dict.fromkeys(named, role)
    timing = Timing(header, any_dates=True)
    columns = _timing_columns(timing, calendar)
    if storage is not None:
        holders = [n for n in header.free("storage") if storage in header.values(n)]
        candidates = [n for n in header.find(["storage"]) or holders if n in header.free()]
        columns += label_column(header, "storage", header.choose("storage", candidates))
    unit_column = header.choose("quantity_unit", [n for n in header.free() if holds_units(header, n)][:1])
    columns += label_column(header, "quantity_unit", unit_column, Kind.OPTIONAL_LABEL)
    header.gaps.check()

    position = _value_column(header, named, wanted, role)
    # A storage's name is no unit, even if it is "100 MWh".
    if header_key(header.headings[position].text) == header_key(storage or "") != "":
        header.headings[position] = read_heading(role)
    unit = given.units.quantity if isinstance(given, SeriesFile) else None
    amount = find_power(header, position, unit, unit_column)
    header.gaps.check()
    heading = header.headings[position]
    has_unit = unit or unit_column is not None or header.below(position) or heading.unit
    if not has_unit:
        amount = replace(amount, unit=None)  # A word such as `energy` may be part of a name.
    header.used[position] = f"{role.removesuffix('_mw')} {amount.describe()}"
    if timing.slots:  # The numbers beside a column that is chosen by name are other series.
        others = [n for n in header.free() if header.content(n) == "number"]
        header.settle([n for n in others if named or header_key(header.headings[n].text) in _LINK_KEYS])

    table = read_columns(timing, [*columns, Column(amount.name, Kind.AMOUNT, position=position)])
    rows = _rows_of(table, storage) if storage and "storage" in table.labels else np.arange(table.rows)
    placed = place_rows(table, timing, rows, calendar)
    if not has_unit:
        _warn_of_doubtful_unit(table, heading, placed.hours)
    power_mw = _power(table, heading, amount, placed)
    notes = [f"{key}: {table.place}, {table.rows:,} rows, {placed.meaning}", *header.notes()]
    return power_mw, [*notes, f"  {power_mw.min():g} to {power_mw.max():g} MW in the market's periods"]


def open_header(
    path: Path, columns: Sequence[Column], settings: SeriesFile | GivenTargets, key: str
) -> Header:
    """The header of the file that `key` names, which is the row most like `columns`."""
    form = Form(settings, key)
    table = open_table(path, columns, form, key.rpartition(".")[2])
    header = Header(table, settings.columns, Gaps(form))
    check_mapping([header], form, settings.columns)
    return header


def label_column(header: Header, role: str, position: int | None, kind: Kind = Kind.LABEL) -> list[Column]:
    """Give a column of names or units its role, if the table has one."""
    if position is None:
        return []
    header.used[position] = role.replace("_", " ")
    return [Column(role, kind, position=position)]


def read_columns(timing: Timing, columns: Sequence[Column]) -> Table:
    """Read these columns, and warn of the others."""
    table = timing.header.read([timing.header.table], columns, timing=list(timing.slots))
    warn_of_left_out_columns([(timing.header, table)], table.form)
    return table


def _open(given: SeriesFile | SeriesFrame, key: str, names: Sequence[str]) -> Header:
    if isinstance(given, SeriesFile):
        with_units = [f"{name.removesuffix('_mw')} {unit}" for name in names for unit in _USUAL_UNITS]
        columns = search_columns(_NAMES, {**given.columns, "values": (*names, *with_units)})
        return open_header(given.file, columns, given, key)
    frame = given.data
    if frame.ndim == 1:
        name = frame.name if isinstance(frame.name, str) else ""
        tells_unit = read_heading(name).unit or FOREIGN_UNIT.search(name) or _speaks_of_total(name)
        frame = frame.to_frame(name if tells_unit else names[-1])
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    return Header(Table(FrameSheet(key, frame), (), Form()), {}, Gaps(Form()))


def _timing_columns(timing: Timing, calendar: Calendar) -> list[Column]:
    """The columns that say which period a row is for. With none, the rows are the periods in order."""
    header = timing.header
    if calendar.time is not None and timing.can_be_timed():
        return timing.take(timed=True)
    if timing.has("clearing"):
        return timing.take(timed=False) if timing.can_be_numbered() else timing.take_numbers("clearing")
    names = {header_key(header.headings[n].text) for n in header.free()}
    if calendar.time is None and not names.isdisjoint(_TIME_NAMES):
        raise InputError(
            f"{header.table.place} has times, but the market has none. Use the columns clearing and period."
        )
    if timing.has("period") and ("period" in names or header.mapped("period")):
        if calendar.clearings == 1:
            return timing.take_numbers("period")
        header.lack(
            "clearing", ["clearing"], "Periods count from 1 within each clearing, so both are needed."
        )
        header.report_lacks()
    return []


def _value_column(header: Header, named: Sequence[int], wanted: str | None, role: str) -> int:
    """The column that is asked for, or else named like the storage or the key, or else the only one left."""
    free = [n for n in header.free() if not header.is_unnamed(n)]
    numbers = [n for n in free if header.content(n) == "number"]
    like_key = header.find([role]) or header.find([role.removesuffix("_mw")])
    found = named if named or wanted else like_key or (free if len(free) == 1 else numbers)
    if len(found) == 1:
        return found[0]
    headings = [header.headings[n].text for n in found or free]
    choice = header.table.form.advice("column to the one that holds the values", "Pass only that column.")
    advice = f"{suggest(wanted or role, headings)} {choice}" if headings else "Add it."
    fault = "several columns that could be" if found else "no column"
    raise InputError(f"{header.table.place} has {fault} '{wanted or role}'. {advice}")


def _rows_of(table: Table, storage: str) -> Ints:
    labels = table.labels["storage"]
    if plain_label(storage) not in labels.texts:
        advice = suggest(storage, labels.texts)
        raise InputError(f"{table.place} has no row for storage '{storage}'. {advice}")
    return np.flatnonzero(labels.codes == labels.texts.index(plain_label(storage)))


def _speaks_of_total(heading: str) -> bool:
    """Whether it states a span, as `Daily inflow` does, over which MWh would differ from MW."""
    return any(span.hours != 1 for span in stated_spans(heading))


def _warn_of_doubtful_unit(table: Table, heading: Heading, hours: Floats) -> None:
    """A heading without a known unit may hold another one in brackets, or speak of an energy or a day's total."""
    remarks = re.findall(r"[(\[]([^()\[\]]+)", heading.text)
    is_energy = heading.implied_unit == "MWh" and (hours != 1).any()
    if is_energy or _speaks_of_total(heading.text) or not all(map(_PLAIN_WORDS.fullmatch, remarks)):
        advice = table.form.advice("units.quantity to MW, or to its unit", "Add its unit to its name.")
        warn(f"{table.place}: the column '{heading.text}' has no known unit, so it is read in MW. {advice}")


def _power(table: Table, heading: Heading, amount: Amount, placed: Placement) -> Floats:
    """The MW of each period. Without a unit, values are in MW."""
    if amount.unit is None and amount.unit_column is None:
        amount = replace(amount, unit="MW")
    units = [amount.unit or "", *(table.labels[amount.unit_column].texts if amount.unit_column else ())]
    # A unit such as MWh/day or MWh/period states its own span, which goes before the rest of the heading.
    open_units = [parse_unit(unit) for unit in units if "per" not in words_of(f"{unit} {heading.unit}")]
    is_energy = any(unit and unit.kind == "energy" for unit in open_units)
    row_hours = np.ones(table.rows)
    row_hours[placed.row] = (
        hours_of_energies(table, heading.text, placed.hours) if is_energy else placed.hours
    )
    return np.asarray(converted(table, amount, row_hours)[0][placed.row])
