"""The list of what a network holds and a market cannot."""

import warnings
from collections.abc import Sequence
from enum import Enum
from pathlib import Path

from vlbmarket.base.errors import VlbWarning

_NAMES_IN_NOTE = 20
_NAMES_IN_WARNING = 3
_POWER_FLOW_KEYS = "set power_flow: true and zones: buses"


class Omission(Enum):
    """What is left out, and the consequence."""

    UNSIZED = (
        "capacities that were never sized",
        "they keep their given capacity, often 0; optimise the network first",
    )
    OTHER_OPTIMUM = "optimised capacities of components that are not extendable", "the given capacity is used"
    OLD_OPTIMUM = (
        "what may have changed since the optimisation",
        "these keep their optimised capacity, though it is 0 or beyond their bounds; optimise again if they are new",
    )
    OTHER_CARRIER = "other carriers", "these are left out, with the power that they would draw or deliver"
    POWER_FLOW = (
        "power flow",
        "Kirchhoff's voltage law is ignored, so flows between zones are limited by capacity alone; "
        f"{_POWER_FLOW_KEYS}",
    )
    INNER_GRID = "power flow and limits within a zone", "a zone is a copper plate, with no congestion"
    ISLANDS = (
        "islands within a zone",
        "no branch in the zone joins these buses to the rest of it, yet they trade freely; zones: buses parts them",
    )
    PHASE_SHIFT = "phase shifts", "they count as 0, so flows around loops, congestion and prices may differ"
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
    OTHER_PERIODS = (
        "levels that pass between investment periods",
        "these storages start from their initial level, or are cyclic within this period",
    )
    UNKNOWN = (
        "attributes or components that vlbmarket does not know",
        "they are ignored, so the result may differ from PyPSA's",
    )


class Findings:
    """Omissions, which can change the result, and remarks on how the network was read."""

    def __init__(self) -> None:
        # The keys of the inner dicts are sets that keep their order.
        self._names: dict[Omission, dict[str, None]] = {omission: {} for omission in Omission}
        self._attributes: dict[Omission, dict[str, None]] = {omission: {} for omission in Omission}
        self._remarks: list[str] = []
        self._cautions: list[str] = []

    def omit(self, omission: Omission, names: Sequence[str], attribute: str = "") -> None:
        """Note these components, and the attribute of theirs that is the cause."""
        self._names[omission] |= dict.fromkeys(names)
        if names and attribute:
            self._attributes[omission][attribute] = None

    def remark(self, text: str) -> None:
        self._remarks.append(text)

    def caution(self, text: str) -> None:
        """A remark that is also a warning."""
        self._cautions.append(text)

    def notes(self) -> tuple[str, ...]:
        omitted = [
            f"not represented: {self._subject(omission, _NAMES_IN_NOTE)}: {omission.value[1]}"
            for omission in self._omissions()
        ]
        return (*self._remarks, *omitted, *self._cautions)

    def warn(self, path: Path) -> None:
        texts = list(self._cautions)
        if omissions := self._omissions():
            subjects = "; ".join(self._subject(omission, _NAMES_IN_WARNING) for omission in omissions)
            summary = f"the market does not represent {subjects}. `vlbmarket check` lists the consequences"
            if Omission.POWER_FLOW in omissions or Omission.INNER_GRID in omissions:
                summary += f". For power flow, {_POWER_FLOW_KEYS}"
            texts.insert(0, summary)
        for text in texts:
            warnings.warn(f"{path}: {text}.", VlbWarning, stacklevel=2)

    def _omissions(self) -> list[Omission]:
        return [omission for omission, names in self._names.items() if names]

    def _subject(self, omission: Omission, most_names: int) -> str:
        """As in `ramp limits (Generator 'coal') [ramp_limit_up]`."""
        subject = f"{omission.value[0]} ({listed(list(self._names[omission]), most_names)})"
        return (
            f"{subject} [{', '.join(self._attributes[omission])}]" if self._attributes[omission] else subject
        )


def listed(names: Sequence[str], most: int = _NAMES_IN_WARNING) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
