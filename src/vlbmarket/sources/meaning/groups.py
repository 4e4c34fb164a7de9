"""Groups the tables of a market by their headers, and raises one error for all that is missing in them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.sources.meaning.column_map import ColumnMap
from vlbmarket.sources.meaning.roles import Gaps, check_mapping
from vlbmarket.sources.meaning.timing import is_timed
from vlbmarket.sources.reader import Table


@dataclass(frozen=True, eq=False)
class Given:
    """An opened table, the side of the key that names it, and whether the other side has the same content."""

    table: Table
    side: str | None
    is_twin: bool = False


def plan_groups(
    given: Sequence[Given], settings: OrderFormat, has_links: bool
) -> tuple[dict[ColumnMap, list[Table]], bool]:
    """A plan for each group of tables with one header, and whether they are read by their times."""
    gaps = Gaps(given[0].table.form)
    alike: dict[object, ColumnMap] = {}
    groups = defaultdict(list)
    for each in given:
        plan = ColumnMap(each.table, each.side, each.is_twin, settings, gaps)
        groups[alike.setdefault((each.side, each.is_twin, plan.header.signature()), plan)].append(each.table)
    plans = list(groups)
    check_mapping([plan.header for plan in plans], gaps)
    timed = is_timed([plan.timing for plan in plans], settings)
    for plan in plans:
        plan.complete(timed, has_links)
    for plan in plans:
        if "zone" not in plan.columns and any("zone" in other.columns for other in plans):
            plan.header.lack("zone", ["zone"], "Another table has zones, so this one needs them too.")
        plan.header.report_lacks()
    _check_twins([(plan, tables) for plan, tables in groups.items() if plan.is_twin], gaps)
    # The type of a column may name a time zone, which shows only once it is read.
    if settings.timezone is None and gaps.lines and (timed or "time" in gaps.keys.get("columns", ())):
        gaps.add("", timezone="<such as Europe/Madrid>")
    has_no_unit = any(not (s.quantity.unit or s.quantity.unit_column) for plan in plans for s in plan.steps)
    if gaps.keys and has_no_unit and settings.period_hours != 1:
        gaps.add("", units={"quantity": "<MW or MWh>"})
    gaps.check()
    return groups, timed


def _check_twins(twins: Sequence[tuple[ColumnMap, list[Table]]], gaps: Gaps) -> None:
    """One table can serve both sides only if a column tells them apart."""
    seen = set()
    for plan, tables in twins:
        amounts = frozenset((step.quantity.name, step.price.name) for step in plan.steps)
        for table in tables:
            if "side" not in plan.columns and (table.place, amounts) in seen:
                gaps.add(
                    f"{gaps.form.key('offers')} and {gaps.form.key('bids')} are the same table, {table.place}. Give "
                    "two files, one workbook with sheets named 'offers' and 'bids', or name its side column."
                )
            seen.add((table.place, amounts))
