"""Opens a network through PyPSA, and gives its components as plain arrays."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.errors import InputError

_NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}


class Components:
    """The active components of one kind. Indexing gives a static attribute, and `series` a varying one."""

    def __init__(
        self, source: Any, static: pd.DataFrame, snapshots: "pd.Index[Any]", is_solved: bool
    ) -> None:
        self.kind: str = source.name
        self.names: list[str] = [str(name) for name in static.index]
        self._source, self._static, self._snapshots, self._is_solved = source, static, snapshots, is_solved

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, attribute: str) -> Any:
        return self._static[attribute].to_numpy()

    def __contains__(self, attribute: str) -> bool:
        return attribute in self._static

    def where(self, chosen: Any) -> "Components":
        return Components(
            self._source, self._static[np.asarray(chosen, bool)], self._snapshots, self._is_solved
        )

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
        values = self._dense(attribute)
        for snapshot, n in np.argwhere(np.isnan(values))[:1]:
            raise InputError(
                f"{self.named()[n]} has no {attribute} at the snapshot {self._snapshots[snapshot]}. Fill it in."
            )
        return values

    def has_set(self, attribute: str) -> Bools:
        """Whether an attribute ever differs from its default."""
        if attribute not in self._static:
            return np.zeros(len(self), bool)
        values = self._dense(attribute)
        return np.asarray(
            (~np.isnan(values) & (values != float(self._source.defaults.default[attribute]))).any(0)
        )

    def is_piecewise(self) -> Bools:
        names = {
            name for curves in self._source.piecewise.values() for name in curves.columns.get_level_values(0)
        }
        return np.asarray(self._static.index.isin(names))

    def capacity(self) -> Floats:
        """The optimised capacity where there is one, and else the given one."""
        nominal = _NOMINAL[self.kind]
        is_optimised = self[f"{nominal}_extendable"].astype(bool) & ~self.is_unsized()
        values = np.where(is_optimised, self[f"{nominal}_opt"], self[nominal]).astype(float)
        # A solver may leave an optimised capacity a little below 0.
        for name in self.named(np.isnan(values) | ((values < 0) & ~is_optimised))[:1]:
            raise InputError(f"{name} has a {nominal} that is missing or negative. Correct it.")
        return np.asarray(np.maximum(values, 0))

    def limit(self, per_unit: str) -> Floats:
        """The capacity times an attribute such as `p_max_pu`, by snapshot and component."""
        share = self.series(per_unit)
        return np.multiply(share, self.capacity(), out=np.zeros_like(share), where=share != 0)

    def is_unsized(self) -> Bools:
        """Whether a capacity is extendable and has no optimum. One of 0 counts only in a solved network."""
        nominal = _NOMINAL[self.kind]
        optimum = self[f"{nominal}_opt"].astype(float)
        has_optimum = ~np.isnan(optimum) if self._is_solved else optimum > 0
        return np.asarray(self[f"{nominal}_extendable"].astype(bool) & ~has_optimum)

    def has_other_optimum(self) -> Bools:
        """Whether a fixed capacity differs from the one in the network's last optimisation."""
        nominal = _NOMINAL[self.kind]
        optimum = self[f"{nominal}_opt"].astype(float)
        return np.asarray((optimum > 0) & ~np.isclose(optimum, self.capacity()))

    def _dense(self, attribute: str) -> Floats:
        values = np.tile(self[attribute].astype(float), (len(self._snapshots), 1))
        if (varying := self._source.dynamic.get(attribute)) is not None:
            has = self._static.index.isin(varying.columns)
            values[:, has] = varying.reindex(
                index=self._snapshots, columns=self._static.index[has]
            ).to_numpy()
        return values


@dataclass(frozen=True, eq=False)
class Network:
    """What we read of a PyPSA network."""

    weightings: pd.DataFrame  # by snapshot
    components: dict[str, Components]  # by kind

    def __getitem__(self, kind: str) -> Components:
        return self.components[kind]

    def with_capacity(self) -> list[Components]:
        return [self.components[kind] for kind in _NOMINAL]


def open_network(path: Path) -> Network:
    network = _imported(path)
    if network.has_scenarios:
        raise InputError("it has several scenarios. Export one of them, from n.get_scenario(name).")
    if network.has_investment_periods:
        raise InputError("it has investment periods. Export a network with the snapshots and assets of one.")
    if network.components["Bus"].static.empty:
        raise InputError("it holds no buses. Name a file that PyPSA's export_to_netcdf wrote.")
    # Solving also copies the fixed capacities, which still shows it if the objective was not kept.
    fixed = (
        network.components[kind].static.query(f"not {nominal}_extendable")[f"{nominal}_opt"]
        for kind, nominal in _NOMINAL.items()
    )
    is_solved = network.is_solved or any((optimum > 0).any() for optimum in fixed)
    components = {}
    for kind in (*_NOMINAL, "Bus", "Load", "GlobalConstraint"):
        source = network.components[kind]
        static = (
            source.static[source.static["active"].astype(bool)]
            if "active" in source.static
            else source.static
        )
        components[kind] = Components(source, static, network.snapshots, is_solved)
    return Network(network.snapshot_weightings, components)


def _imported(path: Path) -> Any:
    with _quietly():
        try:
            import pypsa
        except ImportError:
            raise InputError(
                "reading it needs PyPSA. Install that with: pip install 'vlbmarket[pypsa]'"
            ) from None
        if tuple(map(int, pypsa.__version__.split(".")[:2])) < (1, 4):
            raise InputError(
                f"reading it needs PyPSA 1.4 or later, not {pypsa.__version__}. Run: pip install 'vlbmarket[pypsa]'"
            )
        with pypsa.option_context("general.allow_network_requests", False):  # it would look for updates
            network = pypsa.Network()
            try:
                (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
            except Exception as error:  # PyPSA passes on whatever xarray, netCDF4 or pandas raise
                cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
                raise InputError(
                    f"PyPSA cannot read it ({type(error).__name__}: {cause}). "
                    "Write it again with export_to_netcdf or export_to_csv_folder."
                ) from None
    return network


@contextmanager
def _quietly() -> Iterator[None]:
    """Without PyPSA's log, which is about its own versions and options, and without its set-up of logging."""
    logger = logging.getLogger("pypsa")
    level, placeholder = logger.level, logging.NullHandler()
    logging.root.addHandler(placeholder)  # with any handler there, its `basicConfig` does nothing
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
        logging.root.removeHandler(placeholder)
