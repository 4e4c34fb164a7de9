"""A network's StorageUnits and Stores as storages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError, located
from vlbmarket.sources.common.outline import StandingOrder
from vlbmarket.sources.pypsa.grid import Attachment, Topology
from vlbmarket.sources.pypsa.network import Components, Network, simplest
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.sources.storages import overflow_mwh, own_config
from vlbmarket.values.market import Storage

# What a solver leaves of a storage that it does not build.
_UNBUILT_MWH = 1e-4
# For errors: what our keys are called in PyPSA.
_ORIGINS = {
    "energy_mwh": "p_nom and max_hours, or e_nom, e_min_pu and e_max_pu",
    "initial_mwh": "state_of_charge_initial or e_initial",
    "charge_efficiency": "efficiency_store or a Link's efficiency",
    "discharge_efficiency": "efficiency_dispatch or a Link's efficiency",
    "leakage_per_hour": "standing_loss",
}


class _Way(NamedTuple):
    """Charging or discharging, and what each MWh costs."""

    mw: float
    efficiency: float = 1.0
    cost: float = 0.0


@dataclass(frozen=True)
class _Reader:
    hours: Floats
    investment_periods: int
    findings: Findings

    def means(self, components: Components, values: Floats, attribute: str) -> list[float]:
        """One value for each component, from one for each snapshot, which follows from `attribute`."""
        varies = (values != values[0]).any(axis=0)
        self.findings.omit(Omission.VARYING, components.named(varies), attribute)
        return list(map(float, np.where(varies, np.average(values, axis=0, weights=self.hours), values[0])))

    def constants(self, components: Components, attribute: str) -> list[float]:
        return self.means(components, components.series(attribute), attribute)

    def forward_mw(self, components: Components) -> list[float]:
        """The most that units can discharge, or links can carry from bus0."""
        return self.means(components, np.maximum(components.limit("p_max_pu"), 0), "p_max_pu")

    def backward_mw(self, components: Components) -> list[float]:
        """The most that units can charge, or links can carry to bus0."""
        return self.means(components, np.maximum(-components.limit("p_min_pu"), 0), "p_min_pu")

    def note_minimum(self, components: Components) -> None:
        """Note the units and links that must run, in one direction or the other."""
        for attribute, sign in (("p_min_pu", 1), ("p_max_pu", -1)):
            must_run = (sign * components.limit(attribute) > 0).any(axis=0)
            self.findings.omit(Omission.MINIMUM, components.named(must_run), attribute)

    def cyclic(self, components: Components, cyclic_key: str, initial_key: str) -> list[bool]:
        """Whether each storage is cyclic. In a network with investment periods, PyPSA's keys by period go first."""
        is_cyclic = components[cyclic_key].astype(bool)
        if self.investment_periods:
            is_cyclic_by_period = components[f"{cyclic_key}_per_period"].astype(bool)
            is_by_period = is_cyclic_by_period | components[f"{initial_key}_per_period"].astype(bool)
            is_cyclic = np.where(is_by_period, is_cyclic_by_period, is_cyclic)
            if self.investment_periods > 1:
                self.findings.omit(Omission.OTHER_PERIODS, components.named(~is_by_period))
        return list(map(bool, is_cyclic))


def network_storages(
    network: Network, topology: Topology, hours: Floats, findings: Findings
) -> tuple[list[Storage], list[StandingOrder]]:
    """The storages, and the offers of those that have an inflow but no room to store it."""
    reader = _Reader(hours=hours, investment_periods=network.investment_periods, findings=findings)
    storages, offers, unbuilt = [], [], []
    for label, storage in (*_units(network, topology, reader), *_stores(network, topology, reader)):
        if storage.energy_mwh > _UNBUILT_MWH and storage.charge_mw + storage.discharge_mw > 0:
            with located(label):
                storages.append(_checked(storage, label, reader))
        elif np.any(mw := np.minimum(storage.inflow_mw * storage.discharge_efficiency, storage.discharge_mw)):
            zone = topology.zones[storage.zone]
            offers.append(StandingOrder(storage.name, zone, quantity_mw=mw, price=storage.discharge_cost))
        else:
            unbuilt.append(label)
    if unbuilt:
        findings.remark(f"left out for having no capacity: {listed(unbuilt, 20)}")
    if offers:
        names = [offer.participant for offer in offers]
        findings.remark(f"offer their inflow, having no room to store it: {listed(names, 20)}")
    return storages, offers


def _units(network: Network, topology: Topology, reader: _Reader) -> Iterator[tuple[str, Storage]]:
    units = network["StorageUnit"].where(topology.holds(network["StorageUnit"]))
    inflow_mw = units.series("inflow")
    reader.note_minimum(units)
    reader.findings.omit(Omission.OUTFLOW, units.named((inflow_mw < 0).any(axis=0)), "inflow")
    columns: dict[str, Any] = {
        "energy_mwh": (units.capacity() * units["max_hours"]).tolist(),
        "charge_mw": reader.backward_mw(units),
        "discharge_mw": reader.forward_mw(units),
        "charge_efficiency": reader.constants(units, "efficiency_store"),
        "discharge_efficiency": reader.constants(units, "efficiency_dispatch"),
        "discharge_cost": reader.constants(units, "marginal_cost"),
        "leakage_per_hour": reader.constants(units, "standing_loss"),
        "initial_mwh": units["state_of_charge_initial"].tolist(),
        "cyclic": reader.cyclic(units, "cyclic_state_of_charge", "state_of_charge_initial"),
        "inflow_mw": [simplest(column) for column in np.maximum(inflow_mw, 0).T],
        "zone": topology.zones_at(units["bus"]).tolist(),
    }
    for n, (name, label) in enumerate(zip(units.names, units.named(), strict=True)):
        yield label, Storage(name, **{key: column[n] for key, column in columns.items()})


def _stores(network: Network, topology: Topology, reader: _Reader) -> Iterator[tuple[str, Storage]]:
    stores = network["Store"].where(topology.uses(network["Store"]))
    floors, ceilings = stores.limit("e_min_pu"), stores.limit("e_max_pu")
    for attribute, levels in (("e_min_pu", floors), ("e_max_pu", ceilings)):
        reader.findings.omit(Omission.VARYING, stores.named((levels != levels[0]).any(axis=0)), attribute)
    leakage = reader.constants(stores, "standing_loss")
    cost = reader.constants(stores, "marginal_cost")
    cyclic = reader.cyclic(stores, "e_cyclic", "e_initial")
    for n, (name, label) in enumerate(zip(stores.names, stores.named(), strict=True)):
        floor_mwh = float(floors[:, n].min())
        initial_mwh = float(stores["e_initial"][n]) - floor_mwh
        if (floor_mwh and leakage[n]) or (initial_mwh < 0 and not cyclic[n]):
            reader.findings.omit(Omission.LOWEST_LEVEL, [label], "e_min_pu")
        bus = stores["bus"][n]
        charge = discharge = _Way(mw=np.inf)
        if attached := topology.attachments.get(bus):
            charge, discharge = _ways(network["Link"], attached, bus, reader)
            bus = attached.bus
        # Our powers and costs are on the grid's side. A Store's own cost is paid on what leaves it, and paid
        # back on what enters.
        storage = Storage(
            name=f"{name} (Store)" if name in network["StorageUnit"].names else name,
            energy_mwh=float(ceilings[:, n].max()) - floor_mwh,
            charge_mw=charge.mw,
            discharge_mw=discharge.mw * (discharge.efficiency or 1),
            charge_efficiency=charge.efficiency,
            discharge_efficiency=discharge.efficiency,
            initial_mwh=max(initial_mwh, 0.0),
            zone=topology.zone_of[bus],
            leakage_per_hour=leakage[n],
            charge_cost=charge.cost - cost[n] * charge.efficiency,
            discharge_cost=(discharge.cost + cost[n]) / (discharge.efficiency or 1),
            cyclic=cyclic[n],
        )
        yield label, storage


def _ways(links: Components, attached: Attachment, bus: str, reader: _Reader) -> tuple[_Way, _Way]:
    """What the Links carry into and out of a Store's bus, with power and cost on the side that it comes from."""

    def way(position: int | None, end_at_store: str) -> _Way:
        if position is None:
            return _Way(mw=0.0)
        link = links.where(np.arange(len(links)) == position)
        reader.note_minimum(link)
        if attached.charger != attached.discharger:
            reader.findings.omit(Omission.REVERSE, link.named((link.limit("p_min_pu") < 0).any()), "p_min_pu")
        reader.findings.omit(Omission.FURTHER_PORT, link.named(len(link.ports()[0]) > 2))
        (efficiency,) = reader.constants(link, "efficiency")
        (cost,) = reader.constants(link, "marginal_cost")
        if link[end_at_store][0] == bus:
            return _Way(mw=reader.forward_mw(link)[0], efficiency=efficiency, cost=cost)
        # Backwards, PyPSA's link would make energy from its loss, and earn its cost.
        reader.findings.omit(Omission.REVERSE_LOSS, link.named(efficiency != 1), "efficiency")
        return _Way(mw=reader.backward_mw(link)[0], cost=-cost)

    return way(attached.charger, end_at_store="bus1"), way(attached.discharger, end_at_store="bus0")


def _checked(storage: Storage, label: str, reader: _Reader) -> Storage:
    """A storage as PyPSA has it, put in our terms and checked like one in a config."""
    if not (storage.charge_mw and storage.charge_efficiency):
        storage = replace(
            storage, charge_mw=0.0, charge_efficiency=storage.charge_efficiency or 1.0, charge_cost=0.0
        )
    if min(storage.charge_cost, storage.discharge_cost) < 0:
        reader.findings.omit(Omission.NEGATIVE_COST, [label], "marginal_cost")
        # The cost of a whole cycle is kept, as far as it is positive.
        round_trip = storage.charge_efficiency * storage.discharge_efficiency
        per_mwh = storage.discharge_cost + storage.charge_cost / (round_trip or 1)
        storage = replace(storage, charge_cost=0.0, discharge_cost=max(per_mwh, 0.0))
    if np.isclose(storage.initial_mwh, storage.energy_mwh, rtol=1e-9, atol=0):
        storage = replace(storage, initial_mwh=storage.energy_mwh)
    try:
        own_config(storage, {}, reader.hours)
    except InputError as error:
        origins = [
            f"{key} comes from {origin}"
            for key, origin in _ORIGINS.items()
            if key in str(error).replace(":", " ").split()
        ]
        raise InputError(f"{error} ({'; '.join(origins)})" if origins else str(error)) from None
    if not storage.cyclic and overflow_mwh(storage, reader.hours):
        reader.findings.remark(
            f"{label} starts full, so the first snapshot's standing loss, which PyPSA spares it, flows back in; "
            "at a negative price that may spill"
        )
    return storage
