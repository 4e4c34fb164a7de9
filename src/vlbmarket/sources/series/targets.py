"""Given targets from a table."""

from collections.abc import Sequence
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.targets import GivenTargets
from vlbmarket.sources.common.days import clearing_days
from vlbmarket.sources.common.inputs import existing
from vlbmarket.sources.meaning.amounts import Amount, converted, find_amount
from vlbmarket.sources.meaning.roles import Gaps, Header, check_mapping, search_columns, setting
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table
from vlbmarket.sources.reader.labels import plain_label
from vlbmarket.sources.reader.sheet import header_key, warn
from vlbmarket.sources.reader.times import clock_of, parse_spans
from vlbmarket.values.market import Calendar

_NAMES = {
    "clearing": ("clearing",),
    "date": ("date",),
    "time": ("time",),
    "time_ending": (),
    "storage": ("storage",),
    "level": ("level_mwh", "target_mwh"),
}
_DATED = ("date", "time", "time_ending")
# What an unused column could be, by its heading or by its cells.
_LOOKS = {
    **dict.fromkeys(("level", "quantity"), "level"),
    **dict.fromkeys(("measure", "unit"), "level_unit"),
    **dict.fromkeys(("storage", "participant"), "storage"),
    **dict.fromkeys(("hour", "hour_ending", "period"), "time"),
}
_OUTSIDE = -1
_DAY = timedelta(days=1)


def read_targets(config: GivenTargets, calendar: Calendar, storages: Sequence[str]) -> Floats:
    """The levels in `config.file`, by clearing and storage. Each must be given exactly once."""
    days = clearing_days(calendar)
    header, when, level = _read(config, bool(days), len(storages))
    table = header.table

    clearing = (
        _numbered(table, calendar) if when == "clearing" else _dated(header, when, days, calendar.timezone)
    )
    storage = _storages(table, storages) if "storage" in table.labels else np.zeros_like(clearing)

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
    return np.asarray(converted(table, level)[0][source_row])


def target_notes(config: GivenTargets, calendar: Calendar, storages: int) -> list[str]:
    """Lines that tell how `config.file` is read."""
    header, _, level = _read(config, calendar.time is not None, storages)
    header.used[level.position] = f"level {level.describe()}"
    return [f"targets: {header.table.place}, {header.table.rows:,} rows", *header.notes()]


def _read(config: GivenTargets, has_times: bool, storages: int) -> tuple[Header, str, Amount]:
    """Find and read the columns. Returns the role of the one that tells the clearing, and the levels."""
    if config.file is None:
        raise InputError("targets.file: no file is given.")
    path = existing(config.file, "targets.file")
    table = open_table(path, search_columns(_NAMES, config.columns), Form(config, "targets"), "targets")
    gaps = Gaps(table.form)
    header = Header(table, config.columns, gaps)
    check_mapping([header], gaps)
    found: dict[str, int] = {}

    def take(role: str, candidates: list[int], exact: Sequence[str] = ()) -> bool:
        if (
            position := header.choose(role, candidates, [header_key(name) for name in exact or [role]])
        ) is not None:
            found[role], header.used[position] = position, role
        return role in found

    roles = ("clearing", *_DATED) if has_times else ("clearing",)
    when = next((r for r in sorted(roles, key=lambda r: not header.mapped(r)) if take(r, header.free(r))), "")
    if not when:
        advice = "A date column may replace it" + ("." if has_times else " only if the market has times.")
        header.lack("time" if has_times else "clearing", ["clearing"], advice)
    take("level_unit", [n for n in header.free("measure", "participant") if header.content(n) == "unit"])
    if not take("storage", header.free("storage")) and storages > 1:
        header.lack("storage", ["storage"], "With several storages, each row must name its own.")
    keys = {header_key(header.headings[n].text) for n in header.free("level")}
    if keys >= {"levelmwh", "targetmwh"} and not header.is_settled("level"):
        gaps.add(
            f"{table.place} has both level_mwh and target_mwh.",
            columns={"level": "<level_mwh or target_mwh>"},
        )
    energies = [n for n in header.free("quantity") if header.headings[n].name in ("", "energy")]
    level = None
    if take("level", header.free("level") or energies, _NAMES["level"]):
        level = find_amount(header, found.pop("level"), "level", config.units.level, found.get("level_unit"))
    else:
        header.lack("level", _NAMES["level"])
    header.report_lacks()
    gaps.check()
    assert level is not None
    columns = [
        Column(role, Kind.ORDINAL if role == "clearing" else Kind.LABEL, position=n)
        for role, n in found.items()
    ]
    columns.append(Column(level.name, Kind.AMOUNT, position=level.position))
    header.prepare(table, columns)
    table.read([column.name for column in columns])
    header.warn_of_leftovers(_LOOKS)
    return header, when, level


def _numbered(table: Table, calendar: Calendar) -> Ints:
    clearing = table.ordinals["clearing"]
    if clearing.max() > calendar.clearings:
        row = int(np.argmax(clearing > calendar.clearings))
        cause = f"there is no clearing {clearing[row]}; the market has {calendar.clearings}."
        raise table.error(row, "clearing", cause)
    return clearing - 1


def _dated(header: Header, role: str, days: Sequence[date], timezone: str | None) -> Ints:
    """The clearing of each row's local day. Days outside the market are left out."""
    table, zone = header.table, ZoneInfo(timezone) if timezone else None
    spans = parse_spans(table, role)
    heading = next(header.headings[n] for n, used in header.used.items() if used == role)
    clock = clock_of(heading.clock or "")
    times = [span.start.replace(tzinfo=span.start.tzinfo or clock) for span in spans]
    local = [moment.astimezone(zone) if moment.tzinfo and zone else moment for moment in times]
    midnights = {
        moment.date()
        for moment, span in zip(local, spans, strict=True)
        if moment.time() == time() and span.has_clock and not span.end
    }
    are_ends = role == "time_ending"
    if role == "time" and not header.mapped(role) and midnights >= {day + _DAY for day in days}:
        are_ends = _mark_ends(table, midnights, days) if not any(span.is_24 for span in spans) else True
    clearing = {day: number for number, day in enumerate(days)}
    numbers = []
    for moment, span in zip(local, spans, strict=True):
        ends_day = span.is_24 or (are_ends and span.has_clock and moment.time() == time())
        # Among the ends of shorter periods, only the one at midnight ends a clearing.
        is_within = are_ends and midnights and moment.time() != time()
        numbers.append(_OUTSIDE if is_within else clearing.get(moment.date() - _DAY * ends_day, _OUTSIDE))
    return np.array(numbers)[table.labels[role].codes]


def _mark_ends(table: Table, midnights: set[date], days: Sequence[date]) -> bool:
    """Whether midnights that cover the ends of all clearings mark those ends, and not the days that they start."""
    if days[0] not in midnights:
        return True
    are_ends = len(midnights) == len(days) + 1  # a starting level, and then one after each clearing
    choices = " or ".join(
        setting(table.form, "columns", {r: table.heading("time")}) for r in ("time_ending", "date")
    )
    warn(
        f"{table.place}: a level at midnight is taken as the target of the day that it "
        f"{'ends' if are_ends else 'starts'}, though it could be the other day's. Set {choices} to say which."
    )
    return are_ends


def _storages(table: Table, storages: Sequence[str]) -> Ints:
    labels = table.labels["storage"]
    known = [plain_label(name) for name in storages]
    for code, name in enumerate(labels.texts):
        if name not in known:
            cause = f"there is no storage '{name}'. {suggest(name, storages)}"
            raise table.error(labels.first_row(code), "storage", cause)
    return np.array([known.index(name) for name in labels.texts])[labels.codes]
