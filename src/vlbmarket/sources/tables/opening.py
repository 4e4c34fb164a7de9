"""Opens the files and frames that a config names as offers, bids or orders."""

import filecmp
from pathlib import Path

from vlbmarket.config.markets.series import SeriesFrame
from vlbmarket.config.markets.tables import OrderTables, SideTables
from vlbmarket.sources.common.inputs import expand
from vlbmarket.sources.meaning.column_map import order_columns
from vlbmarket.sources.meaning.groups import Given
from vlbmarket.sources.reader import Form, Table, open_tables


def open_order_tables(config: OrderTables, market: Form) -> list[Given]:
    opened: dict[str, list[tuple[Path | None, Table]]] = {}
    for key, data in config.tables().items():
        settings = config.format_of(key)
        form = Form(
            settings, market.key(key) if isinstance(getattr(config, key), SideTables) else market.section
        )
        if isinstance(data, SeriesFrame):
            from vlbmarket.sources.meaning.frame import FrameSheet  # brings in pandas, which files do without

            opened[key] = [(None, Table(FrameSheet(key, data.data), (), form))]
        else:
            paths = expand(data, market.key(key))
            columns = order_columns(settings)
            opened[key] = [(path, table) for path in paths for table in open_tables(path, columns, form, key)]
    twins = {
        table
        for offers_path, offers in opened.get("offers", ())
        for bids_path, bids in opened.get("bids", ())
        if offers_path and bids_path and _are_twins(offers_path, offers, bids_path, bids)
        for table in (offers, bids)
    }
    return [Given(table, key, is_twin=table in twins) for key, own in opened.items() for _, table in own]


def _are_twins(path: Path, table: Table, other_path: Path, other: Table) -> bool:
    """Whether two tables are the same sheet or member of equal files."""
    return (
        table.sheet.sample[:3] == other.sheet.sample[:3]
        and table.place.removeprefix(str(path)) == other.place.removeprefix(str(other_path))
        and filecmp.cmp(path, other_path, shallow=False)
    )
