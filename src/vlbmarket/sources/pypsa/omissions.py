"""The list of what a network holds and a market cannot."""

import warnings
from collections.abc import Sequence
from enum import Enum
from pathlib import Path

from vlbmarket.base.errors import VlbWarning
from vlbmarket.sources.pypsa.network import Components

_NAMES_IN_NOTE, _NAMES_IN_WARNING = 20, 3


class Omission(Enum):
    """What is left out, and the consequence."""

    UNSIZED = (
        "capacities that were never sized",
        "they keep their given capacity, often 0; optimise the network first",
    )
    OTHER_OPTIMUM = "optimised capacities of components that are not extendable", "the given capacity is used"
    OTHER_CARRIER = "other carriers", "these are left out, with the power that they would draw or deliver"
    POWER_FLOW = (
        "power flow",
        "Kirchhoff's voltage law is ignored, so flows between zones are limited by capacity alone",
    )
    INNER_GRID = "power flow and limits within a zone", "a zone is a copper plate, with no congestion"
    LINK_LOSS = "link losses", "these links are lossless, so trade is too cheap"
    LINK_COST = "link costs", "flows cost nothing, so trade is too cheap"
    FURTHER_PORT = "links with more than two buses", "only bus0 and bus1 count"
    DELAY = "link delays", "power arrives at once"
    COMMITMENT = (
        "unit commitment",
        "starts, stops and standing by are free and at any time, so storage is worth less",
    )
    RAMP = "ramp limits", "output may jump, so storage is worth less"
    MINIMUM = "minimum outputs", "these may fall to 0, so prices are low less often"
    SET_POINT = "set points", "the market chooses these dispatches and levels freely"
    ENERGY_LIMIT = "limits on total energy", "these produce as much as the market takes"
    MAINTENANCE = "maintenance", "these are always available"
    CURVE = (
        "quadratic and piecewise costs or efficiencies",
        "only the constant marginal cost and efficiency count",
    )
    GLOBAL = "global constraints", "they are ignored, so a cap on emissions neither binds nor adds to prices"
    NEGATIVE_LOAD = "negative loads", "what they feed in is offered at 0, and may be curtailed"
    VARYING = (
        "storage data that vary in time",
        "powers, efficiencies, losses and costs take their mean, levels their widest range",
    )
    STORAGE_COST = "costs of spilling or holding energy", "they count as 0"
    NEGATIVE_COST = (
        "negative costs of charging or discharging",
        "the cost of a whole cycle falls on discharging, and is at least 0",
    )
    STORAGE_SIGN = "storages with a sign other than 1", "they are read with sign 1"
    OUTFLOW = "negative inflows", "they count as 0, so these storages keep too much"
    REVERSE = "reverse flow on a storage's links", "each link works in its own direction only"
    REVERSE_LOSS = "losses of a storage's only link when it runs backwards", "that direction is lossless"
    LOWEST_LEVEL = (
        "lowest levels",
        "only the energy above them is stored: what lies below neither leaks nor has to be filled",
    )
    WEIGHTING = (
        "objective weightings that are not in proportion to the hours",
        "each snapshot counts by its hours",
    )
    GAP = "gaps between snapshots", "storages carry their level across"


_ATTRIBUTES = {
    Omission.COMMITMENT: ("committable",),
    Omission.RAMP: ("ramp_limit_up", "ramp_limit_down"),
    Omission.SET_POINT: ("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"),
    Omission.ENERGY_LIMIT: ("e_sum_min", "e_sum_max"),
    Omission.MAINTENANCE: ("maintainable",),
    Omission.CURVE: ("marginal_cost_quadratic",),
    Omission.DELAY: ("delay",),
    Omission.STORAGE_COST: ("spill_cost", "marginal_cost_storage"),
}


class Findings:
    """Omissions, which can change the result, and remarks on how the network was read."""

    def __init__(self) -> None:
        self._names: dict[Omission, list[str]] = {omission: [] for omission in Omission}
        self._remarks: list[str] = []
        self._cautions: list[str] = []

    def omit(self, omission: Omission, names: Sequence[str]) -> None:
        self._names[omission] = list(dict.fromkeys([*self._names[omission], *names]))

    def omit_attributes(self, components: Components) -> None:
        """Note the attributes of these components that no market has a place for."""
        for omission, attributes in _ATTRIBUTES.items():
            for attribute in attributes:
                self.omit(omission, components.named(components.has_set(attribute)))
        self.omit(Omission.CURVE, components.named(components.is_piecewise()))

    def remark(self, text: str) -> None:
        self._remarks.append(text)

    def caution(self, text: str) -> None:
        """A remark that is also a warning."""
        self._cautions.append(text)

    def notes(self) -> tuple[str, ...]:
        omitted = [
            f"not represented: {omission.value[0]} ({listed(names, _NAMES_IN_NOTE)}): {omission.value[1]}"
            for omission, names in self._names.items()
            if names
        ]
        return (*self._remarks, *omitted, *self._cautions)

    def warn(self, path: Path) -> None:
        omitted = [
            f"{omission.value[0]} ({listed(names)})" for omission, names in self._names.items() if names
        ]
        summary = (
            f"the market does not represent {'; '.join(omitted)}. `vlbmarket check` lists the consequences"
        )
        for text in [summary] * bool(omitted) + self._cautions:
            warnings.warn(f"{path}: {text}.", VlbWarning, stacklevel=2)


def listed(names: Sequence[str], most: int = _NAMES_IN_WARNING) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
