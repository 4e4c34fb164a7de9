"""The `market` section of a case: one class per source."""

from typing import Annotated, Literal

from pydantic import Field

from vlbmarket.config.base import NUMERIC, Count, InputPath, Name, Positive, Section
from vlbmarket.limits import MAX_CLEARINGS

Days = Annotated[Count, Field(le=MAX_CLEARINGS)]


class LinkConfig(Section):
    """A lossless link between two zones."""

    between: tuple[Name, Name]
    """The two zones. Flow is positive from the first to the second."""
    capacity_mw: Annotated[float, Field(ge=0, allow_inf_nan=True), NUMERIC]
    """The limit in each direction; `.inf` for none."""


class FileFormat(Section):
    """Settles what a table file leaves ambiguous. Each key is needed only when an error asks for it."""

    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as `cp1250`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 03/04/2025."""


class SyntheticMarket(Section):
    """A seeded system of thermal plants, wind, solar and load."""

    source: Literal["synthetic"]
    days: Days = 365
    """How many daily clearings."""
    links: tuple[LinkConfig, ...] = ()
    """Links between the zones."""


class TablesMarket(FileFormat):
    """Offers and bids from the user's own files."""

    source: Literal["tables"]
    offers: InputPath
    """The file of offers."""
    bids: InputPath
    """The file of bids."""
    period_hours: Positive | None = None
    """The length of a period: 1 by default, or inferred from a `time` column."""
    timezone: str | None = None
    """The zone whose local days are the clearings, such as `Europe/Madrid`."""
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
    files: tuple[InputPath, ...]
    """Curve files or monthly zips."""
    curves: Literal["offered", "matched"] = "offered"
    """The curves as submitted, or as matched."""
    price_scale: Positive = 1
    """Multiplies all prices; 10 turns cents per kWh into euros per MWh."""


MarketConfig = SyntheticMarket | TablesMarket | RtsGmlcMarket | OmieMarket
