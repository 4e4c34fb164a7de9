"""The components of a PyPSA network, as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.errors import InputError

# The kinds of components that have a capacity, and its name.
NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
# An optimised capacity may miss its bounds by this many MW, and by this share.
_SOLVER_NOISE = 1e-3


class Components:
    """The active components of one kind. Indexing gives a static attribute, and `series` a varying one."""

    def __init__(
        self, source: Any, static: pd.DataFrame, snapshots: "pd.Index[Any]", is_solved: bool
    ) -> None:
        self.kind: str = source.name
        self.names: list[str] = [str(name) for name in static.index]
        self._source = source
        self._static = static
        self._snapshots = snapshots
        self._is_solved = is_solved

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, attribute: str) -> Any:
        return self._static[attribute].to_numpy()

    def __contains__(self, attribute: str) -> bool:
        return attribute in self._static

    def where(self, chosen: Any) -> "Components":
        static = self._static[np.asarray(chosen, bool)]
        return Components(self._source, static, snapshots=self._snapshots, is_solved=self._is_solved)

    def named(self, chosen: Any = True) -> list[str]:
        """Names for messages, such as `Link 'north-south'`."""
        return [f"{self.kind} '{self.names[n]}'" for n in np.flatnonzero(np.broadcast_to(chosen, len(self)))]

    def ports(self) -> list[list[str]]:
        """The buses of each component."""
        columns = [column for column in self._static if column.rstrip("0123456789") == "bus"]  # type: ignore[attr-defined]
        return [
            [bus for bus in row if isinstance(bus, str) and bus] for row in self._static[columns].to_numpy()
        ]

    def series(self, attribute: str) -> Floats:
        """An attribute by snapshot and component. It must have a value throughout."""
        values = np.tile(self[attribute].astype(float), (len(self._snapshots), 1))
        varies, by_snapshot = self._varying(attribute)
        values[:, varies] = by_snapshot
        for snapshot, n in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"{self.named()[n]} has no {attribute} at the snapshot {self._snapshots[snapshot]}. Fill it in."
            )
        return values

    def input_attributes(self) -> list[str]:
        """All that PyPSA lists for this kind, except its results."""
        listing = self._source.defaults
        return list(listing.index[~listing["status"].astype(str).str.startswith("Output")])

    def other_columns(self) -> list[str]:
        """The columns and time series that PyPSA holds but has no use for, such as misspelt ones."""
        listing = self._source.defaults
        series = (name for name, frame in self._source.dynamic.items() if not frame.empty)
        return [
            *(str(name) for name in self._static if name not in listing.index),
            *(f"{name} by snapshot" for name in series if not listing["varying"].get(name, False)),
        ]

    def has_set(self, attribute: str) -> Bools:
        """Whether an attribute ever differs from its default."""
        default = self._source.defaults["default"][attribute]

        def differs(values: Any) -> Any:
            return pd.notna(values) & (values != default)

        is_set = differs(self[attribute]) if attribute in self else np.zeros(len(self), bool)
        varies, values = self._varying(attribute)
        is_set[varies] = differs(values).any(axis=0)
        return np.asarray(is_set)

    def is_piecewise(self, attribute: str) -> Bools:
        curves = self._source.piecewise.get(attribute)
        return np.asarray(
            self._static.index.isin([] if curves is None else curves.columns.get_level_values(0))
        )

    def capacity(self) -> Floats:
        """The optimised capacity, or else the only one that its bounds allow, or else the given one."""
        lowest, _ = self._bounds()
        values = np.select(
            [self.is_optimised(), self._is_pinned()], [self._nominal("_opt"), lowest], self._nominal()
        )
        # A solver may leave an optimised capacity a little below 0.
        for name in self.named(np.isnan(values) | ((values < 0) & ~self.is_optimised()))[:1]:
            raise InputError(f"{name} has a {NOMINAL[self.kind]} that is missing or negative. Correct it.")
        return np.asarray(np.maximum(values, 0))

    def limit(self, per_unit: str) -> Floats:
        """The capacity times an attribute such as `p_max_pu`, by snapshot and component."""
        share = self.series(per_unit)
        return np.multiply(share, self.capacity(), out=np.zeros_like(share), where=share != 0)

    def is_optimised(self) -> Bools:
        """Whether a capacity is extendable and has an optimum.

        PyPSA writes 0 where there is none. So a 0 counts only in a solved network, and where the bounds allow it.
        """
        optimum = self._nominal("_opt")
        may_be_zero = self._is_solved & (self._bounds()[0] <= 0)
        has_optimum = (optimum > 0) | (may_be_zero & ~np.isnan(optimum))
        is_overruled = self._is_pinned() & ~self._is_within_bounds()
        return np.asarray(self._is_extendable() & has_optimum & ~is_overruled)

    def is_unsized(self) -> Bools:
        """Whether a capacity is extendable, and nothing says what it comes to."""
        return self._is_extendable() & ~self.is_optimised() & ~self._is_pinned()

    def has_doubtful_optimum(self) -> Bools:
        """Whether it looks as if a component had been added or changed since the optimisation."""
        is_dropped = (self._nominal("_opt") == 0) & (self._nominal() > 0)
        return np.asarray(self.is_optimised() & (is_dropped | ~self._is_within_bounds()))

    def has_other_optimum(self) -> Bools:
        """Whether a fixed capacity differs from the one in the network's last optimisation."""
        optimum = self._nominal("_opt")
        return np.asarray(~self._is_extendable() & (optimum > 0) & ~np.isclose(optimum, self.capacity()))

    def _nominal(self, ending: str = "") -> Floats:
        """An attribute such as `p_nom_opt`, by the ending that follows `p_nom`, `e_nom` or `s_nom`."""
        return np.asarray(self[NOMINAL[self.kind] + ending], float)

    def _is_extendable(self) -> Bools:
        return self._nominal("_extendable").astype(bool)

    def _bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that an extendable capacity may be."""
        set_point = self._nominal("_set")
        is_free = np.isnan(set_point)
        return np.where(is_free, self._nominal("_min"), set_point), np.where(
            is_free, self._nominal("_max"), set_point
        )

    def _is_pinned(self) -> Bools:
        lowest, highest = self._bounds()
        return np.asarray(self._is_extendable() & (lowest == highest))

    def _is_within_bounds(self) -> Bools:
        optimum = self._nominal("_opt")
        lowest, highest = self._bounds()
        nearest = optimum.clip(lowest, highest)
        return np.asarray(np.isclose(optimum, nearest, rtol=_SOLVER_NOISE, atol=_SOLVER_NOISE))

    def _varying(self, attribute: str) -> tuple[Bools, Floats]:
        """Which components have a time series of an attribute, and those by snapshot and component."""
        frame = self._source.dynamic.get(attribute)
        if frame is None or frame.empty or not self._source.defaults["varying"][attribute]:
            return np.zeros(len(self), bool), np.empty((len(self._snapshots), 0))
        varies = self._static.index.isin(frame.columns)
        return varies, frame.reindex(index=self._snapshots, columns=self._static.index[varies]).to_numpy()


@dataclass(frozen=True, eq=False)
class Network:
    """What we read of a PyPSA network."""

    weightings: pd.DataFrame  # by snapshot
    components: dict[str, Components]  # by kind
    investment_periods: int  # how many it has; only one of them is read

    def __getitem__(self, kind: str) -> Components:
        return self.components[kind]

    def with_capacity(self) -> list[Components]:
        return [self.components[kind] for kind in NOMINAL]


def simplest(values: Floats) -> float | Floats:
    """One number, if the values are the same in all periods."""
    return float(values[0]) if (values == values[0]).all() else np.ascontiguousarray(values)
