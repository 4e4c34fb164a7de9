"""The keys of `source: pypsa`."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from vlbmarket.config.base import NUMERIC, InputPath, Name, Positive, Section
from vlbmarket.config.markets.links import check_power_flow


class PypsaMarket(Section):
    """A PyPSA network, with its storages."""

    source: Literal["pypsa"]
    path: InputPath
    """The network's netCDF file or CSV folder."""
    zones: Literal["single", "buses", "country"] = "single"
    """One zone, one for each bus, or one for each country."""
    power_flow: bool = False
    """Whether flows on lines and transformers follow Kirchhoff's laws. It needs `zones: buses`."""
    investment_period: Annotated[int, NUMERIC] | None = None
    """The investment period to read, if the network has several."""
    value_of_lost_load: Positive = 10_000
    """The price at which loads bid."""
    clearing_hours: Positive = 24
    """The length of a clearing."""
    carriers: tuple[Name, ...] = ("AC", "DC", "electricity", "low voltage")
    """The carriers of the buses that make up the market."""

    @model_validator(mode="after")
    def _power_flow_has_its_buses(self) -> Self:
        check_power_flow(self.power_flow, self.zones)
        return self
