"""The keys that say how a user's table is to be read."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from vlbmarket.config.base import InputPath, Section


def known_timezone(name: str) -> str:
    """`name`, if the time zone database has it; else a `ValueError` that offers the nearest."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        spellings = {zone.lower(): zone for zone in sorted(available_timezones())}
        cities = {lower.rpartition("/")[2]: zone for lower, zone in spellings.items()}
        near = get_close_matches(name.lower(), cities | spellings, n=1)
        hint = f"Did you mean '{(cities | spellings)[near[0]]}'?" if near else "Write it like Europe/Madrid."
        raise ValueError(f"'{name}' is not a time zone. {hint}") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not a text encoding. Write it like cp1252 or utf-8.") from None
    return name


def _listed(paths: Any) -> Any:
    return [paths] if isinstance(paths, str | Path) else paths


# A path, a pattern or a list of them, for `sources.inputs.expand`.
InputPaths = Annotated[
    tuple[InputPath, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=Path | list[Path]),
]


class FileFormat(Section):
    """Settles what a table file leaves ambiguous. Each key is needed only when an error asks for it."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of a text file that is not Unicode, such as `cp1250`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 03/04/2025."""
