"""A network's StorageUnits and Stores as storages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import located
from vlbmarket.config.messages import validate
from vlbmarket.config.storage import StorageConfig
from vlbmarket.sources.common.outline import StandingOrder
from vlbmarket.sources.pypsa.grid import Topology, simplest
from vlbmarket.sources.pypsa.network import Components, Network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.values.market import Storage

# What a solver leaves of a storage that it does not build.
_UNBUILT_MWH = 1e-4


class _Way(NamedTuple):
    """Charging or discharging, and what each MWh costs."""

    mw: float
    efficiency: float = 1.0
    cost: float = 0.0


@dataclass(frozen=True)
class _Reader:
    hours: Floats
    findings: Findings

    def means(self, components: Components, values: Floats) -> list[float]:
        """One value for each component, from one for each snapshot."""
        varies = (values != values[0]).any(axis=0)
        self.findings.omit(Omission.VARYING, components.named(varies))
        return list(map(float, np.where(varies, np.average(values, axis=0, weights=self.hours), values[0])))

    def constants(self, components: Components, attribute: str) -> list[float]:
        return self.means(components, components.series(attribute))


def network_storages(
    network: Network, grid: Topology, hours: Floats, findings: Findings
) -> tuple[list[Storage], list[StandingOrder]]:
    """The storages, and the offers of those that have an inflow but no room to store it."""
    reader, storages, offers, unbuilt = _Reader(hours, findings), [], [], []
    for label, storage in (*_units(network, grid, reader), *_stores(network, grid, reader)):
        if storage.energy_mwh > _UNBUILT_MWH and storage.charge_mw + storage.discharge_mw > 0:
            with located(label):
                storages.append(_fitted(storage, label, reader))
        elif np.any(mw := np.minimum(storage.inflow_mw * storage.discharge_efficiency, storage.discharge_mw)):
            offers.append(StandingOrder(storage.name, grid.zones[storage.zone], mw, storage.discharge_cost))
        else:
            unbuilt.append(label)
    if unbuilt:
        findings.remark(f"left out for having no capacity: {listed(unbuilt, 20)}")
    if offers:
        findings.remark(
            f"offer their inflow, having no room to store it: {listed([o.participant for o in offers], 20)}"
        )
    return storages, offers


def _units(network: Network, grid: Topology, reader: _Reader) -> Iterator[tuple[str, Storage]]:
    units = network["StorageUnit"].where(grid.holds(network["StorageUnit"]))
    lowest, highest, inflow_mw = units.limit("p_min_pu"), units.limit("p_max_pu"), units.series("inflow")
    reader.findings.omit_attributes(units)
    reader.findings.omit(Omission.STORAGE_SIGN, units.named(units.has_set("sign")))
    reader.findings.omit(Omission.MINIMUM, units.named((lowest > 0).any(axis=0)))
    reader.findings.omit(Omission.OUTFLOW, units.named((inflow_mw < 0).any(axis=0)))
    columns: dict[str, Any] = {
        "energy_mwh": (units.capacity() * units["max_hours"]).tolist(),
        "charge_mw": reader.means(units, np.maximum(-lowest, 0)),
        "discharge_mw": reader.means(units, np.maximum(highest, 0)),
        "charge_efficiency": reader.constants(units, "efficiency_store"),
        "discharge_efficiency": reader.constants(units, "efficiency_dispatch"),
        "discharge_cost": reader.constants(units, "marginal_cost"),
        "leakage_per_hour": reader.constants(units, "standing_loss"),
        "initial_mwh": units["state_of_charge_initial"].tolist(),
        "cyclic": units["cyclic_state_of_charge"].astype(bool).tolist(),
        "inflow_mw": [simplest(column) for column in np.maximum(inflow_mw, 0).T],
        "zone": [grid.zone_of[bus] for bus in units["bus"]],
    }
    for n, (name, label) in enumerate(zip(units.names, units.named(), strict=True)):
        yield label, Storage(name, **{key: column[n] for key, column in columns.items()})


def _stores(network: Network, grid: Topology, reader: _Reader) -> Iterator[tuple[str, Storage]]:
    stores = network["Store"]
    stores = stores.where([bus in grid.zone_of or bus in grid.attachments for bus in stores["bus"]])
    floors, ceilings = stores.limit("e_min_pu"), stores.limit("e_max_pu")
    reader.findings.omit_attributes(stores)
    reader.findings.omit(Omission.STORAGE_SIGN, stores.named(stores.has_set("sign")))
    reader.findings.omit(
        Omission.VARYING, stores.named(((floors != floors[0]) | (ceilings != ceilings[0])).any(0))
    )
    leakage, cost = (reader.constants(stores, attribute) for attribute in ("standing_loss", "marginal_cost"))
    for n, (name, label) in enumerate(zip(stores.names, stores.named(), strict=True)):
        bus, floor_mwh, cyclic = stores["bus"][n], float(floors[:, n].min()), bool(stores["e_cyclic"][n])
        energy_mwh, initial_mwh = (
            float(ceilings[:, n].max()) - floor_mwh,
            float(stores["e_initial"][n]) - floor_mwh,
        )
        if floor_mwh and (leakage[n] or (initial_mwh < 0 and not cyclic)):
            reader.findings.omit(Omission.LOWEST_LEVEL, [label])
        charge = discharge = _Way(np.inf)
        if attached := grid.attachments.get(bus):
            is_shared = attached.charger == attached.discharger
            discharge = _way(network["Link"], attached.discharger, bus, False, is_shared, reader)
            charge = _way(network["Link"], attached.charger, bus, True, is_shared, reader)
            if discharge.efficiency > 0:
                mw, efficiency = discharge.mw * discharge.efficiency, discharge.efficiency
                discharge = _Way(mw, efficiency, (discharge.cost + cost[n]) / efficiency)
            bus = attached.bus
        else:
            discharge = discharge._replace(cost=cost[n])
        # A Store's own cost is paid on what leaves it, and paid back on what enters.
        charge = charge._replace(cost=charge.cost - cost[n] * charge.efficiency)
        # Where nothing else limits the power, the store fills or empties within a period.
        full_mw = energy_mwh / float(reader.hours.min())
        yield (
            label,
            Storage(
                f"{name} (Store)" if name in network["StorageUnit"].names else name,
                energy_mwh,
                charge.mw if np.isfinite(charge.mw) else full_mw / (charge.efficiency or 1),
                discharge.mw if np.isfinite(discharge.mw) else full_mw,
                charge.efficiency,
                discharge.efficiency,
                initial_mwh=max(initial_mwh, 0.0),
                zone=grid.zone_of[bus],
                leakage_per_hour=leakage[n],
                charge_cost=charge.cost,
                discharge_cost=discharge.cost,
                cyclic=cyclic,
            ),
        )


def _way(
    links: Components, position: int | None, bus: str, inward: bool, is_shared: bool, reader: _Reader
) -> _Way:
    """What a Link carries into or out of a Store's bus, with power and cost on the side that it comes from."""
    if position is None:
        return _Way(0.0)
    link = links.where(np.arange(len(links)) == position)
    lowest, highest = link.limit("p_min_pu"), link.limit("p_max_pu")
    reader.findings.omit_attributes(link)
    reader.findings.omit(Omission.MINIMUM, link.named((lowest > 0).any()))
    reader.findings.omit(Omission.REVERSE, link.named((lowest < 0).any() and not is_shared))
    reader.findings.omit(Omission.FURTHER_PORT, link.named(len(link.ports()[0]) > 2))
    (efficiency,), (cost,) = reader.constants(link, "efficiency"), reader.constants(link, "marginal_cost")
    if link["bus1" if inward else "bus0"][0] == bus:
        return _Way(reader.means(link, np.maximum(highest, 0))[0], efficiency, cost)
    # Backwards, PyPSA's link would make energy from its loss, and earn its cost.
    reader.findings.omit(Omission.REVERSE_LOSS, link.named(efficiency != 1))
    return _Way(reader.means(link, np.maximum(-lowest, 0))[0], 1.0, -cost)


def _fitted(storage: Storage, label: str, reader: _Reader) -> Storage:
    """A storage as PyPSA has it, put in our terms and checked like one in a config."""
    if not (storage.charge_mw and storage.charge_efficiency):
        storage = replace(
            storage, charge_mw=0.0, charge_efficiency=storage.charge_efficiency or 1.0, charge_cost=0.0
        )
    if min(storage.charge_cost, storage.discharge_cost) < 0:
        reader.findings.omit(Omission.NEGATIVE_COST, [label])
        # The cost of a whole cycle is kept, as far as it is positive.
        trip = storage.charge_efficiency * storage.discharge_efficiency
        per_mwh = storage.discharge_cost + storage.charge_cost / (trip or 1)
        storage = replace(storage, charge_cost=0.0, discharge_cost=max(per_mwh, 0.0))
    if storage.cyclic:
        storage = replace(storage, initial_mwh=0.0)
    elif np.isclose(storage.initial_mwh, storage.energy_mwh, rtol=1e-9, atol=0):
        storage = replace(storage, initial_mwh=storage.energy_mwh)
    validate(
        StorageConfig, {k: v for k, v in vars(storage).items() if k not in ("name", "zone", "inflow_mw")}
    )

    # PyPSA spares the initial level the first snapshot's standing loss. So start higher by that loss, and
    # where there is no room for it, let it flow in.
    kept = (1 - storage.leakage_per_hour) ** float(reader.hours[0])
    if storage.initial_mwh <= kept * storage.energy_mwh:
        return replace(
            storage, initial_mwh=min(storage.initial_mwh / kept, storage.energy_mwh) if kept else 0.0
        )
    reader.findings.remark(
        f"{label} starts full, so the first snapshot's standing loss, which PyPSA spares it, flows back in; "
        "at a negative price that may spill"
    )
    inflow_mw = storage.inflow_mw + np.zeros_like(reader.hours)
    inflow_mw[0] += (storage.initial_mwh - kept * storage.energy_mwh) / reader.hours[0]
    return replace(storage, initial_mwh=storage.energy_mwh, inflow_mw=inflow_mw)
