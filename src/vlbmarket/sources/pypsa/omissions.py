"""The list of what a network holds and a market cannot."""

from collections.abc import Sequence
from enum import Enum
from pathlib import Path

from vlbmarket.base.errors import first_few, warn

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
        self.remarks: list[str] = []
        self.cautions: list[str] = []  # remarks that are also warnings
        self._names: dict[Omission, list[str]] = {omission: [] for omission in Omission}
        self._attributes: dict[Omission, list[str]] = {omission: [] for omission in Omission}

    def omit(self, omission: Omission, names: Sequence[str], attribute: str = "") -> None:
        """Note these components, and the attribute of theirs that is the cause."""
        self._names[omission] += names
        if names and attribute:
            self._attributes[omission].append(attribute)

    def remark_on(self, names: Sequence[str], text: str) -> None:
        """Say something of these components, if there are any."""
        if names:
            self.remarks.append(f"{text}: {first_few(names, _NAMES_IN_NOTE)}")

    def notes(self) -> tuple[str, ...]:
        subjects = self._subjects(_NAMES_IN_NOTE)
        omitted = [
            f"not represented: {subject}: {omission.value[1]}" for omission, subject in subjects.items()
        ]
        return (*self.remarks, *omitted, *self.cautions)

    def warn(self, path: Path) -> None:
        if subjects := self._subjects(_NAMES_IN_WARNING):
            has_lines = Omission.POWER_FLOW in subjects or Omission.INNER_GRID in subjects
            advice = f" For power flow, {_POWER_FLOW_KEYS}." if has_lines else ""
            warn(
                f"{path}: the market does not represent {'; '.join(subjects.values())}. "
                f"`vlbmarket check` lists the consequences.{advice}"
            )
        for text in self.cautions:
            warn(f"{path}: {text}.")

    def _subjects(self, most_names: int) -> dict[Omission, str]:
        """Each omission that occurs, as in `ramp limits (Generator 'coal') [ramp_limit_up]`."""
        subjects = {}
        for omission in Omission:
            if names := list(dict.fromkeys(self._names[omission])):
                subjects[omission] = f"{omission.value[0]} ({first_few(names, most_names)})"
            if attributes := ", ".join(dict.fromkeys(self._attributes[omission])):
                subjects[omission] += f" [{attributes}]"
        return subjects
