"""Groups the tables of a market by their headers, and raises one error for all that is missing in them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vlbmarket.base.errors import warn
from vlbmarket.config.markets.tables import OrderTables
from vlbmarket.sources.meaning.column_map import ColumnMap
from vlbmarket.sources.meaning.roles import Gaps, check_mapping
from vlbmarket.sources.meaning.timing import is_timed
from vlbmarket.sources.reader import Form, Table

SIDE_OF_KEY = {"offers": "offer", "bids": "bid", "orders": None}

Groups = dict[ColumnMap, list[Table]]


@dataclass(frozen=True, eq=False)
class Given:
    """An opened table, the key that names it, and whether the other side has the same content."""

    table: Table
    key: str
    is_twin: bool = False


def group_tables(
    given: Sequence[Given], config: OrderTables, form: Form, has_links: bool
) -> tuple[Groups, bool]:
    """The tables by the column map of their header, and whether they are read by their times."""
    gaps = Gaps(form)
    formats = {key: config.format_of(key) for key in config.tables()}
    alike: dict[object, ColumnMap] = {}
    groups: Groups = defaultdict(list)
    for each in given:
        column_map = ColumnMap(
            each.table,
            side=SIDE_OF_KEY[each.key],
            is_twin=each.is_twin,
            settings=formats[each.key],
            gaps=gaps,
        )
        signature = (each.key, each.is_twin, column_map.header.signature())
        groups[alike.setdefault(signature, column_map)].append(each.table)
    maps = list(groups)
    timed = is_timed([each.timing for each in maps], [each.settings for each in maps])
    for column_map in maps:
        column_map.complete(timed, has_links)
    _check_settings(maps, config.stated(), form)
    for key in formats:
        own = [each for each in maps if each.side == SIDE_OF_KEY[key]]
        _check_settings(own, config.own_settings(key), own[0].header.table.form)
        _warn_of_uneven_tables(own)
    for column_map in maps:
        if "zone" not in column_map.columns and any("zone" in other.columns for other in maps):
            column_map.header.lack("zone", ["zone"], "Another table has zones, so this one needs them too.")
        column_map.header.report_lacks()
    _check_twins({column_map: tables for column_map, tables in groups.items() if column_map.is_twin}, gaps)
    if maps[0].settings.after_midnight and not timed and not gaps.lines:
        gaps.add(
            f"{form.key('day_starts')} needs dates or times, but {given[0].table.place} is read by the numbers of "
            f"its clearings. Remove the key, or set {form.key('timezone')} if the tables have times too."
        )
    # The type of a column may name a time zone, which shows only once it is read.
    if config.timezone is None and gaps.lines and (timed or "time" in gaps.keys.get("columns", ())):
        gaps.add("", timezone="<such as Europe/Madrid>")
    has_no_unit = any(not (s.quantity.unit or s.quantity.unit_column) for each in maps for s in each.steps)
    if gaps.keys and has_no_unit and maps[0].settings.period_hours != 1:
        gaps.add("", units={"quantity": "<MW or MWh>"})
    gaps.check()
    return groups, timed


def _check_settings(maps: Sequence[ColumnMap], stated: dict[str, Any], form: Form) -> None:
    """What is set for some tables must apply to at least one of them."""
    gaps = maps[0].header.gaps
    check_mapping([each.header for each in maps], form, stated.get("columns", {}), stated.get("where", ()))
    if stated.get("curves") == "sloped" and not any(each.is_cumulative or not each.steps for each in maps):
        gaps.add(
            f"{form.key('curves')}: a sloped curve joins points whose quantities are running totals, but none are "
            f"read as such. Set {form.key('cumulative')} to by_participant or by_side, or remove curves."
        )
    if "price_error" in stated and not any(each.settings.curves == "sloped" for each in maps):
        gaps.add(
            f"{form.key('price_error')} is for sloped curves. Set {form.key('curves')} to sloped, or remove it."
        )


def _warn_of_uneven_tables(maps: Sequence[ColumnMap]) -> None:
    """A filter or a limit holds only in the tables that have its column, which one of many files may lack."""
    settings = maps[0].settings
    for text in (*settings.where, *settings.columns.get("available", ())):
        lacking = [each.header.table.place for each in maps if not each.header.find([text])]
        if 0 < len(lacking) < len(maps):
            warn(
                f"{lacking[0]} has no column '{text}', unlike the other tables, so its rows are read in full."
            )


def _check_twins(twins: Groups, gaps: Gaps) -> None:
    """One table can serve both sides only if a column, a sign or a filter tells them apart."""
    seen = set()
    for column_map, tables in twins.items():
        steps = frozenset((step.quantity.name, step.price.name, step.sign) for step in column_map.steps)
        for table in tables:
            reading = (table.place, steps, repr(column_map.settings.where))
            if "side" not in column_map.columns and reading in seen:
                gaps.add(
                    f"{gaps.form.key('offers')} and {gaps.form.key('bids')} are the same table, {table.place}. Give "
                    "two files, one workbook with sheets named 'offers' and 'bids', or name its side column."
                )
            seen.add(reading)
