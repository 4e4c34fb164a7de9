"""The keys of `source: rts_gmlc`."""

from typing import Literal, Self

from pydantic import model_validator

from vlbmarket.config.base import Days, InputPath, Positive, Section
from vlbmarket.config.markets.links import Links, check_power_flow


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
    zones: Literal["single", "areas", "buses"] = "single"
    """One zone, the three areas, named 1, 2 and 3, or the 73 buses, named 101 to 325."""
    power_flow: bool = False
    """Whether flows on the system's lines follow Kirchhoff's laws. It needs `zones: buses`."""
    links: Links | None = None
    """Replaces the links that follow from the system's lines: a list, or the path of a table."""

    @model_validator(mode="after")
    def _power_flow_has_its_buses(self) -> Self:
        check_power_flow(self.power_flow, self.zones)
        return self
