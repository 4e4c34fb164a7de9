"""Links from a table, with one in each row."""

from pathlib import Path
from typing import Any

import numpy as np

from vlbmarket.base.errors import located, warn
from vlbmarket.config.markets import LinkConfig
from vlbmarket.config.markets.series import SeriesFrame
from vlbmarket.config.messages import validate
from vlbmarket.sources.common.inputs import existing
from vlbmarket.sources.meaning.frame import FrameSheet
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table

_COLUMNS = (
    Column("from_zone", Kind.LABEL, aliases=("from", "from_bus", "bus0")),
    Column("to_zone", Kind.LABEL, aliases=("to", "to_bus", "bus1")),
    Column("capacity_mw", Kind.AMOUNT, aliases=("capacity",), may_be_infinite=True),
    Column(
        "reverse_capacity_mw",
        Kind.AMOUNT,
        aliases=("reverse_capacity",),
        required=False,
        may_be_empty=True,
        may_be_infinite=True,
    ),
    Column("reactance", Kind.AMOUNT, required=False, may_be_empty=True),
    Column("name", Kind.OPTIONAL_LABEL, aliases=("line",), required=False),
)


def read_links(given: Path | SeriesFrame) -> list[tuple[str, LinkConfig]]:
    """Each link, after the words by which a message names its row."""
    if isinstance(given, Path):
        table = open_table(existing(given, "market.links"), _COLUMNS, Form(), sheet="links")
    else:
        table = Table(FrameSheet("links", given.data), _COLUMNS, Form())
    present = [column.name for column in _COLUMNS if table.has(column.name)]
    table.read(present)
    read = {"", *map(table.heading, present)}
    if others := [f"'{cell.strip()}'" for cell in table.header if cell.strip() not in read]:
        warn(
            f"{table.place}: left out the column(s) {', '.join(others)}. A table of links has only "
            f"{', '.join(column.name for column in _COLUMNS)}. Rename or remove the others."
        )
    labels = {name: column.per_row() for name, column in table.labels.items()}
    links = []
    for row in range(table.rows):
        keys: dict[str, Any] = {
            name: float(column[row]) for name, column in table.numbers.items() if not np.isnan(column[row])
        }
        keys["between"] = labels["from_zone"][row], labels["to_zone"][row]
        if "name" in labels and labels["name"][row]:
            keys["name"] = labels["name"][row]
        place = f"{table.place}, {table.row_name(row)}"
        with located(place):
            links.append((place, validate(LinkConfig, keys)))
    return links
