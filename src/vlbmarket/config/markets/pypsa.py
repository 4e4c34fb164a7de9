"""The keys of `source: pypsa`."""

from typing import Literal

from vlbmarket.config.base import InputPath, Name, Positive, Section


class PypsaMarket(Section):
    """A PyPSA network, with its storages."""

    source: Literal["pypsa"]
    path: InputPath
    """The network's netCDF file or CSV folder."""
    zones: Literal["single", "buses", "country"] = "single"
    """One zone, one for each bus, or one for each country."""
    value_of_lost_load: Positive = 10_000
    """The price at which loads bid."""
    clearing_hours: Positive = 24
    """The length of a clearing."""
    carriers: tuple[Name, ...] = ("AC", "DC", "electricity", "low voltage")
    """The carriers of the buses that make up the market."""
