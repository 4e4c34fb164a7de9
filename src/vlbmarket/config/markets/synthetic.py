"""The keys of `source: synthetic`."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from vlbmarket.config.base import NUMERIC, Count, Days, Name, NonNegative, Positive, Section, Share
from vlbmarket.config.markets.links import Links

_MAX_SYNTHETIC_ZONES = 100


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
    links: Links = ()
    """Links between the zones: a list, or the path of a table of them."""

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
