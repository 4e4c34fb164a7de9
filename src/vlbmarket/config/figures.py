"""The `figures` section of a study. Nothing in it affects a result."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from vlbmarket.config.base import NUMERIC, Count, Name, Section

Format = Literal["pdf", "svg", "png"]
# All kinds of figures and tables, in the order in which they are drawn.
TITLES = {
    "welfare": "Share of the ideal gain by method",
    "who_gains": "Who gains, and what is lost",
    "guarantees": "What cost recovery costs",
    "differences": "Paired differences",
    "tradeoff": "Gain against the storages' surplus and losses",
    "sweep": "Results along each swept key",
    "heat_map": "Results over two swept keys",
    "siting": "Gain and surplus by site",
    "spread": "Spread of cycle surpluses",
    "prices": "Prices, and how the methods differ",
    "grid": "Prices and congestion on the grid",
    "fleet": "All storages",
    "cycles": "Surplus and welfare per cycle",
    "levels": "Level against targets",
    "lots": "Lots over time",
    "split": "Intra- and inter-storage in one clearing",
    "water_values": "Water values",
    "table_means": "Means over seeds",
    "table_guarantees": "Cycles and guarantees",
    "table_differences": "Paired differences",
}
Kind = Literal[*TITLES]  # type: ignore[valid-type]


def _each_once(formats: tuple[Format, ...]) -> tuple[Format, ...]:
    return tuple(dict.fromkeys(formats))


def _storages(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("must be a number of storages such as 3, the word all, or a list of names") from None


class DetailConfig(Section):
    """What is shown of one case."""

    draw: tuple[Kind, ...] | None = None
    """The figures and tables to write, of those that the case can have. By default, all."""
    storages: Annotated[Count | Literal["all"] | tuple[Name, ...], WrapValidator(_storages)] = 3
    """The storages that get figures of their own: so many of the largest, `all`, or a list of names."""
    summary: bool = True
    """Whether the case's rows and warnings are in the summary that ends a run and opens the report."""
    scenario: str | None = None
    """An id from the `scenarios` table. By default, the first seed at the middle value of each swept key."""
    clearing: Count | None = None
    """The clearing in `split`, and in the middle of `prices`. By default, one that charges and sells lots."""


class FiguresConfig(Section):
    """How figures look."""

    width: Literal["one_column", "two_columns"] = "two_columns"
    """One journal column of 88 mm, or two that span 181 mm."""
    font: Name = "DejaVu Sans"
    """The name of an installed font family."""
    font_size: Annotated[float, Field(ge=5, le=12), NUMERIC] = 8
    """In points, at the printed size."""
    formats: Annotated[tuple[Format, ...], Field(min_length=1), AfterValidator(_each_once)] = ("pdf", "png")
    """The file formats of each figure."""
    labels: dict[Name, Name] = Field(default_factory=dict)
    """The text to show for a method, case, swept key, swept value, zone or storage, by its name."""
    currency: Name | None = None
    """The unit of money on axes; nothing is converted. By default the market's own, or else EUR."""
    detail: dict[Name, DetailConfig] = Field(default_factory=dict)
    """By case: what to draw and summarise, and the scenario and clearing to show."""

    def of(self, case: str) -> DetailConfig:
        return self.detail.get(case, DetailConfig())
