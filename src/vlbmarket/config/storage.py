"""The keys of a storage."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from vlbmarket.config.base import NUMERIC, Name, NonNegative, Number, Positive, Section
from vlbmarket.config.markets.series import PowerSeries


def _efficiency(value: float) -> float:
    if not 0.01 <= value <= 1:
        hint = f"; for {value:g} % write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"an efficiency is a share between 0.01 and 1, not {value:g}{hint}")
    return value


def _leakage(value: float) -> float:
    if not 0 <= value < 1:
        hint = f"; for {value:g} % write {value / 100:g}" if 1 <= value < 100 else ""
        raise ValueError(f"leakage is a share from 0 to below 1, not {value:g}{hint}")
    return value


Leakage = Annotated[
    float, NUMERIC, AfterValidator(_leakage), Field(json_schema_extra={"minimum": 0, "exclusiveMaximum": 1})
]
Efficiency = Annotated[float, NUMERIC, AfterValidator(_efficiency), Field(json_schema_extra={"maximum": 1})]


class StorageConfig(Section):
    """A storage that the market operator dispatches."""

    energy_mwh: Positive
    """Capacity."""
    charge_mw: NonNegative
    """The most power taken from the grid."""
    discharge_mw: NonNegative
    """The most power delivered to the grid."""
    charge_efficiency: Efficiency
    """The share of the charge that reaches the store."""
    discharge_efficiency: Efficiency
    """The share of what leaves the store that reaches the grid."""
    initial_mwh: NonNegative = 0
    """The level at the start."""
    initial_price: Number = 0
    """The price of the lot that holds the initial level, per MWh delivered."""
    final_mwh: NonNegative | None = None
    """Where `ideal` must end. Without it, `ideal` ends where it likes."""
    cyclic: bool = False
    """Lets `ideal` choose one level for its start and its end. All methods then start from that level."""
    leakage_per_hour: Leakage = 0
    """The share of the level that is lost in an hour."""
    charge_cost: NonNegative = 0
    """The running cost of each MWh taken from the grid."""
    discharge_cost: NonNegative = 0
    """The running cost of each MWh delivered to the grid."""
    inflow_mw: PowerSeries = 0
    """What flows into the store by itself: a number, or a file with one by period. What is not taken spills."""
    zone: Name | None = None
    """Where the storage is; needed only in a market with several zones."""

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key, level in (("initial_mwh", self.initial_mwh), ("final_mwh", self.final_mwh)):
            if level is not None and level > self.energy_mwh:
                raise ValueError(f"{key} is {level:g}, above energy_mwh of {self.energy_mwh:g}; lower it")
        if self.cyclic and (self.initial_mwh or self.final_mwh is not None):
            key = "initial_mwh" if self.initial_mwh else "final_mwh"
            raise ValueError(f"cyclic lets `ideal` choose the first and last level; remove {key} or cyclic")
        return self
