"""The `market` section of a case: one class per source."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator

from vlbmarket.config.base import NUMERIC, Count, InputPath, Name, NonNegative, Positive, Section, Share
from vlbmarket.limits import MAX_CLEARINGS

_MAX_SYNTHETIC_ZONES = 100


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


Days = Annotated[Count, Field(le=MAX_CLEARINGS)]


class LinkConfig(Section):
    """A lossless link between two zones."""

    between: tuple[Name, Name]
    """The two zones. Flow is positive from the first to the second."""
    capacity_mw: Annotated[float, Field(ge=0, allow_inf_nan=True), NUMERIC]
    """The limit in each direction; `.inf` for none."""


class FileFormat(Section):
    """Settles what a table file leaves ambiguous. Each key is needed only when an error asks for it."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of a text file that is not Unicode, such as `cp1250`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 03/04/2025."""


class SyntheticMarket(Section):
    """A seeded system of thermal plants, wind, solar and load."""

    source: Literal["synthetic"]
    days: Days = 365
    """How many daily clearings, from a Monday at the start of January."""
    period_hours: Annotated[float, Field(json_schema_extra={"enum": [1, 0.5, 0.25]}), NUMERIC] = 1
    """The length of a period: 1, 0.5 or 0.25."""
    peak_load_mw: Positive = 10_000
    """Demand on a winter weekday evening in average weather, over all zones."""
    thermal_mw: NonNegative = 10_000
    """Thermal capacity, from nuclear to oil peakers, over all zones."""
    wind_mw: NonNegative = 8_000
    """Wind capacity, over all zones."""
    solar_mw: NonNegative = 4_000
    """Solar capacity, over all zones."""
    wind_persistence_days: Positive = 2.5
    """The time over which the wind's autocorrelation falls to 1/e."""
    flexible_share: Share = 0.08
    """The share of demand that responds to the price."""
    value_of_lost_load: Positive = 1000
    """The price at which the rest of the demand bids."""
    zones: Count | tuple[Name, ...] = 1
    """The zones' names, or a count of zones that are then named 1, 2 and so on."""
    links: tuple[LinkConfig, ...] = ()
    """Links between the zones."""

    @field_validator("period_hours")
    @classmethod
    def _divides_an_hour(cls, hours: float) -> float:
        if hours not in (1, 0.5, 0.25):
            raise ValueError("must be 1, 0.5 or 0.25")
        return hours

    @field_validator("zones")
    @classmethod
    def _distinct_zones(cls, zones: int | tuple[str, ...]) -> int | tuple[str, ...]:
        if not 1 <= (zones if isinstance(zones, int) else len(zones)) <= _MAX_SYNTHETIC_ZONES:
            raise ValueError(f"must be 1 to {_MAX_SYNTHETIC_ZONES} zones")
        if isinstance(zones, tuple) and len(set(zones)) < len(zones):
            raise ValueError("names a zone twice")
        return zones


class TablesMarket(FileFormat):
    """Offers and bids from the user's own files."""

    source: Literal["tables"]
    offers: InputPath
    """The file of offers."""
    bids: InputPath
    """The file of bids."""
    period_hours: Positive | None = None
    """The length of a period: 1 by default, or inferred from a `time` column."""
    timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    """The zone whose local days are the clearings, such as `Europe/Madrid`. A `time` column needs it."""
    repeated_hour: Literal["in_order"] | None = None
    """Says that each participant's rows are in order of time, which tells apart an hour that occurs twice."""
    links: tuple[LinkConfig, ...] = ()
    """Links between the zones."""


class RtsGmlcMarket(Section):
    """The year 2020 of the RTS-GMLC test system."""

    source: Literal["rts_gmlc"]
    path: InputPath
    """The folder that holds `RTS_Data`."""
    days: Days | None = None
    """How many days from the start; all by default."""
    value_of_lost_load: Positive = 1000
    """The price at which load bids."""
    wind: Literal["day_ahead", "actual"] = "day_ahead"
    """Which wind is offered. With `actual`, the day-ahead wind is the forecast."""
    zones: Literal["single", "areas"] = "single"
    """One zone, or the three areas, named 1, 2 and 3."""
    links: tuple[LinkConfig, ...] | None = None
    """Replaces the links that follow from the system's lines."""


class OmieMarket(Section):
    """Bid curves of the Iberian day-ahead auction."""

    source: Literal["omie"]
    files: Annotated[tuple[InputPath, ...], Field(min_length=1)]
    """A curve file or monthly zip, or a list of them."""
    curves: Literal["offered", "matched"] = "offered"
    """The curves as submitted, or as matched."""
    price_scale: Positive = 1
    """Multiplies all prices; 10 turns cents per kWh into euros per MWh."""

    @field_validator("files", mode="before", json_schema_input_type=Path | list[Path])
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str | Path) else files


MarketConfig = SyntheticMarket | TablesMarket | RtsGmlcMarket | OmieMarket
