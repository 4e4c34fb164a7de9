"""The keys of `source: tables`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from vlbmarket.config.base import InputPath, Positive
from vlbmarket.config.markets.formats import FileFormat, known_timezone
from vlbmarket.config.markets.links import Links
from vlbmarket.config.markets.meanings import OrderColumns, OrderUnits, Sides

Files = InputPath | Annotated[tuple[InputPath, ...], Field(min_length=1)]


class OrderFormat(FileFormat):
    """How to read tables of offers and bids, from files or DataFrames."""

    columns: OrderColumns = Field(default_factory=dict)
    """By role, the heading of its column, several for price steps, or null for none. `ignore` lists headings."""
    units: OrderUnits = OrderUnits()
    """The units of quantities and prices, where the tables do not state them."""
    sides: Sides = Sides()
    """The words for an offer and a bid in the side column."""
    cumulative: bool | Literal["by_participant", "by_side"] | None = None
    """Whether quantities are running totals along a curve, and whose. By default the headings say."""
    period_hours: Positive | None = None
    """The length of a period: 1 by default, or inferred from the times."""
    timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    """The zone whose local days are the clearings, such as `Europe/Madrid`. Dates and times need it."""
    repeated_hour: Literal["in_order"] | None = None
    """Says that each participant's rows are in order of time, which tells apart an hour that occurs twice."""


class TablesMarket(OrderFormat):
    """Offers and bids from the user's own files."""

    source: Literal["tables"]
    offers: Files | None = None
    """The offers: a path, a pattern or a list of them."""
    bids: Files | None = None
    """The bids: a path, a pattern or a list of them."""
    orders: Files | None = None
    """Tables with both sides, in place of `offers` and `bids`."""
    links: Links = ()
    """Links between the zones: a list, or the path of a table of them."""

    @model_validator(mode="after")
    def _has_both_sides(self) -> Self:
        check_table_keys([*self.tables()])
        return self

    def tables(self) -> dict[str, Path | tuple[Path, ...]]:
        """The paths and patterns, by the key that names them."""
        return {key: paths for key in ("offers", "bids", "orders") if (paths := getattr(self, key))}


def check_table_keys(keys: list[str]) -> None:
    """A `ValueError` unless these are `offers` and `bids`, or `orders`."""
    if "orders" in keys and len(keys) > 1:
        raise ValueError(f"'orders' takes the place of '{keys[0]}'; give offers and bids, or orders alone")
    if "orders" not in keys and len(keys) < 2:
        missing = "bids" if keys == ["offers"] else "offers"
        raise ValueError(
            f"the key '{missing}' is missing; add it, or give one table of both sides as 'orders'"
        )
