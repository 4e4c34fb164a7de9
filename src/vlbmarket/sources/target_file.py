"""Given targets from a table."""

from collections.abc import Sequence
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from vlbmarket.config.targets import GivenTargets
from vlbmarket.errors import InputError, suggest
from vlbmarket.market import Calendar, Floats, Ints
from vlbmarket.sources.days import clearing_days
from vlbmarket.sources.inputs import existing
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table
from vlbmarket.sources.reader.labels import plain_label
from vlbmarket.sources.reader.times import parse_times

_COLUMNS = (
    Column("clearing", Kind.ORDINAL, required=False),
    Column("date", Kind.LABEL, ("time",), required=False),
    Column("storage", Kind.LABEL, required=False),
    Column("level_mwh", Kind.AMOUNT, ("target_mwh",)),
)
_TARGET = Column("target_mwh", Kind.AMOUNT)
_OUTSIDE = -1


def read_targets(config: GivenTargets, calendar: Calendar, storages: Sequence[str]) -> Floats:
    """The levels in `config.file`, by clearing and storage. Each must be given exactly once."""
    if config.file is None:
        raise InputError("targets.file: no file is given.")
    table = open_table(existing(config.file, "targets.file"), _COLUMNS, Form(config, "targets"), "targets")
    table.add(_TARGET)
    if table.has("target_mwh") and table.heading("target_mwh") != table.heading("level_mwh"):
        raise InputError(
            f"{table.place} has both level_mwh and target_mwh. Keep the one that holds the targets."
        )
    days = clearing_days(calendar)
    when = "date" if days and table.has("date") and not table.has("clearing") else "clearing"
    table.require(
        when, advice="A date column may replace it" + ("." if days else " only if the market has times.")
    )
    if len(storages) > 1:
        table.require("storage", advice="With several storages, each row must name its own.")
    table.read([when, "level_mwh", *(["storage"] if table.has("storage") else [])])

    clearing = (
        _dated_clearings(table, days, calendar.timezone) if when == "date" else _numbered(table, calendar)
    )
    storage = _storages(table, storages) if table.has("storage") else np.zeros_like(clearing)

    def name(k: int, s: int) -> str:
        return f"'{storages[s]}' in clearing {k + 1}" + (f" ({days[k]})" if days else "")

    source_row = np.full((calendar.clearings, len(storages)), _OUTSIDE)
    for row in np.flatnonzero(clearing != _OUTSIDE):
        cell = clearing[row], storage[row]
        if source_row[cell] != _OUTSIDE:
            cause = f"the target of {name(*cell)} is already given in {table.row_name(source_row[cell])}."
            raise table.error(int(row), when, cause)
        source_row[cell] = row
    if len(missing := np.argwhere(source_row == _OUTSIDE)):
        raise InputError(f"{table.place} has no target for {name(*missing[0])}. Add a row for it.")
    return np.asarray(table.numbers["level_mwh"][source_row])


def _numbered(table: Table, calendar: Calendar) -> Ints:
    clearing = table.ordinals["clearing"]
    if clearing.max() > calendar.clearings:
        row = int(np.argmax(clearing > calendar.clearings))
        cause = f"there is no clearing {clearing[row]}; the market has {calendar.clearings}."
        raise table.error(row, "clearing", cause)
    return clearing - 1


def _dated_clearings(table: Table, days: Sequence[date], timezone: str | None) -> Ints:
    """The clearing of each row's local day. Days outside the market are left out."""
    clearing = {day: number for number, day in enumerate(days)}
    times = parse_times(table, "date")
    local = [time.astimezone(ZoneInfo(timezone)) if time.tzinfo and timezone else time for time in times]
    return np.array([clearing.get(time.date(), _OUTSIDE) for time in local])[table.labels["date"].codes]


def _storages(table: Table, storages: Sequence[str]) -> Ints:
    labels = table.labels["storage"]
    known = [plain_label(name) for name in storages]
    for code, name in enumerate(labels.texts):
        if name not in known:
            cause = f"there is no storage '{name}'. {suggest(name, storages)}"
            raise table.error(labels.first_row(code), "storage", cause)
    return np.array([known.index(name) for name in labels.texts])[labels.codes]
