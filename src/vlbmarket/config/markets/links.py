"""The links between zones."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag
from pydantic.json_schema import SkipJsonSchema

from vlbmarket.config.base import InputPath, Name, Positive, Section
from vlbmarket.config.markets.series import Frame, LimitSeries, SeriesFile, SeriesFrame, wrapped_frame


class LinkConfig(Section):
    """A lossless link between two zones."""

    between: tuple[Name, Name]
    """The two zones. Flow is positive from the first to the second."""
    capacity_mw: LimitSeries
    """The limit from the first zone to the second: a number, `.inf` for none, or a file with one by period."""
    reverse_capacity_mw: LimitSeries | None = None
    """The limit from the second zone to the first; by default the same."""
    reactance: Positive | None = None
    """Makes it an AC line, whose flow follows Kirchhoff's laws. Any unit will do that all lines share."""
    name: Name | None = None
    """What the results call it."""


def _form(value: Any) -> str:
    if isinstance(value, SeriesFrame):
        return "as a frame"
    return "as a file" if isinstance(value, str | Path) else "as a list"


Links = Annotated[
    Annotated[tuple[LinkConfig, ...], Tag("as a list")]
    | Annotated[InputPath, Tag("as a file")]
    | Annotated[SkipJsonSchema[Frame], Tag("as a frame")],
    Discriminator(_form),
    BeforeValidator(wrapped_frame),
]
GivenLinks = Sequence[LinkConfig] | Path | SeriesFrame


def capacity_files(links: GivenLinks | None) -> dict[str, SeriesFile]:
    """By its dotted key, each capacity of a list of links that is given as a file."""
    return {
        f"market.links.{index}.{key}": value
        for index, link in enumerate(links if isinstance(links, tuple) else ())
        for key, value in link
        if isinstance(value, SeriesFile)
    }


def check_power_flow(power_flow: bool, zones: str) -> None:
    """A `ValueError` if power flow is asked for on a grid whose buses are merged."""
    if power_flow and zones != "buses":
        raise ValueError(
            f"power_flow needs every bus, but zones is '{zones}', which merges them; "
            "set zones: buses, or remove power_flow"
        )
