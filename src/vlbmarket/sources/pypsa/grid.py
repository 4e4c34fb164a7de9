"""Sorts a network's buses into zones, storages and other carriers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import PypsaMarket
from vlbmarket.sources.common.outline import zone_coordinates
from vlbmarket.sources.pypsa.network import Components, Network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.values.market import SINGLE_ZONE
from vlbmarket.values.shedding import islands

BRANCH_KINDS = ("Line", "Transformer", "Link")


@dataclass(frozen=True)
class Attachment:
    """How a Store on a bus of its own reaches the market: that market bus, and its Links by position."""

    bus: str
    charger: int | None
    discharger: int


@dataclass(frozen=True, eq=False)
class Topology:
    """The part that each bus plays."""

    zones: tuple[str, ...]
    zone_of: dict[str, int]  # of each bus of the market
    attachments: dict[str, Attachment]  # by the bus of the Store

    def holds(self, components: Components) -> list[bool]:
        """Whether each component stands in the market, with its first two buses."""
        return [all(bus in self.zone_of for bus in buses[:2]) for buses in components.ports()]

    def uses(self, components: Components) -> Bools:
        """Whether each bus or component stands in the market, or belongs to one of its storages."""
        used = self.zone_of.keys() | self.attachments.keys()
        ports = [[bus] for bus in components.names] if components.kind == "Bus" else components.ports()
        return np.array([used.issuperset(buses[:2]) for buses in ports], dtype=bool)

    def zones_at(self, buses: Iterable[str]) -> Ints:
        return np.array([self.zone_of[bus] for bus in buses], dtype=int)


def sort_buses(network: Network, config: PypsaMarket) -> Topology:
    buses = network["Bus"]
    known = set(buses.names)
    for components in [*network.with_capacity(), network["Load"]]:
        ends = [components[end] for end in ("bus", "bus0", "bus1") if end in components]
        for name, ports, *own in zip(components.named(), components.ports(), *ends, strict=True):
            for bus in sorted({*ports, *map(str, own)} - known):
                raise InputError(f"{name} is at the bus '{bus}', which does not exist. Add that bus.")
    wanted = {"", *(carrier.casefold() for carrier in config.carriers)}
    electric = {
        bus
        for bus, carrier in zip(buses.names, buses["carrier"], strict=True)
        if str(carrier).casefold() in wanted
    }
    if not electric:
        found = ", ".join(sorted(set(map(str, buses["carrier"]))))
        raise InputError(
            f"no bus has a carrier that stands for electricity. Set market.carriers to some of: {found}."
        )
    zone_names = _zone_names(buses, config.zones)
    attachments = dict(_attachments(network, {bus: zone_names[bus] for bus in electric}))
    market = {bus: zone for bus, zone in zone_names.items() if bus in electric and bus not in attachments}
    if lacking := [f"Bus '{bus}'" for bus, zone in market.items() if not zone]:
        raise InputError(
            f"market.zones is country, but there is no country for {listed(lacking)}. "
            "Fill in the column 'country' of the buses, or use single or buses."
        )
    zones = {zone: index for index, zone in enumerate(sorted(set(market.values())))}
    return Topology(
        zones=tuple(zones),
        zone_of={bus: zones[zone] for bus, zone in market.items()},
        attachments=attachments,
    )


def coordinates(network: Network, topology: Topology) -> Floats:
    """The x and y of each zone. PyPSA puts a bus without coordinates at (0, 0)."""
    buses = network["Bus"].where([bus in topology.zone_of for bus in network["Bus"].names])
    by_bus = np.column_stack([buses["x"], buses["y"]]).astype(float)
    if (is_at_origin := ~by_bus.any(axis=1)).sum() > 1 or is_at_origin.all():
        by_bus[is_at_origin] = np.nan
    return zone_coordinates(
        topology.zones, [topology.zones[topology.zone_of[bus]] for bus in buses.names], by_bus
    )


def _zone_names(buses: Components, zones: str) -> dict[str, str]:
    if zones != "country":
        return {bus: bus if zones == "buses" else SINGLE_ZONE for bus in buses.names}
    countries = buses["country"] if "country" in buses else [""] * len(buses)
    return {
        bus: name.strip() if isinstance(name, str) else ""
        for bus, name in zip(buses.names, countries, strict=True)
    }


def _attachments(network: Network, zone_of: dict[str, str]) -> Iterator[tuple[str, Attachment]]:
    """The buses that hold just a Store, with one Link to a zone and at most one from that zone."""
    links = network["Link"]
    stores = Counter(network["Store"]["bus"])
    others = ("Generator", "Load", "StorageUnit", "Line", "Transformer", "Process")
    taken = {bus for kind in others for buses in network[kind].ports() for bus in buses}
    taken |= {bus for buses in links.ports() for bus in buses[2:]}
    own = {bus for bus, count in stores.items() if count == 1 and bus not in taken}
    leaving, arriving = defaultdict(list), defaultdict(list)
    for position, (origin, destination) in enumerate(zip(links["bus0"], links["bus1"], strict=True)):
        leaving[origin].append(position)
        arriving[destination].append(position)
    is_two_way = links.series("p_min_pu").min(axis=0) < 0
    for bus in sorted(own):
        ins, outs = arriving[bus], leaving[bus]
        ends = {*links["bus0"][ins], *links["bus1"][outs]}
        if len(ins) > 1 or len(outs) > 1 or ends & own or not ends <= zone_of.keys():
            continue
        if len({zone_of[end] for end in ends}) != 1:
            continue
        if len(both := ins + outs) == 1 and is_two_way[both[0]]:
            yield bus, Attachment(bus=min(ends), charger=both[0], discharger=both[0])
        elif outs:
            yield bus, Attachment(bus=min(ends), charger=ins[0] if ins else None, discharger=outs[0])


def note_other_carriers(network: Network, topology: Topology, findings: Findings) -> None:
    """Note the buses outside the market, and all that stands on them."""
    buses = network["Bus"].where(~topology.uses(network["Bus"]))
    carriers = zip(buses.named(), buses["carrier"], strict=True)
    findings.omit(
        Omission.OTHER_CARRIER, [f"{name} of carrier '{carrier}'" for name, carrier in carriers], "carrier"
    )
    for kind in ("Link", "Store", "StorageUnit", "Generator", "Load", "Line", "Transformer"):
        findings.omit(Omission.OTHER_CARRIER, network[kind].named(~topology.uses(network[kind])))


def suppliers(network: Network, topology: Topology) -> list[str]:
    """The links and processes that are left out, and could deliver power to the market."""
    names = []
    for components in (network["Link"].where(~topology.uses(network["Link"])), network["Process"]):
        is_built = (components.capacity() > 0) | components.is_unsized()
        may_reverse = components.series("p_min_pu").min(axis=0) < 0
        for n, (name, (origin, *others)) in enumerate(
            zip(components.named(), components.ports(), strict=True)
        ):
            if origin not in topology.zone_of or components.kind == "Process":
                delivers = any(bus in topology.zone_of for bus in others)
            else:
                delivers = may_reverse[n]
            if delivers and is_built[n]:
                names.append(name)
    return names


def note_islands(network: Network, topology: Topology, findings: Findings) -> None:
    """Note the buses that no branch within their zone joins to its largest part. Idle buses do not count."""
    buses = list(topology.zone_of)
    number = {bus: index for index, bus in enumerate(buses)}
    inner_branches = [
        (number[origin], number[destination])
        for kind in BRANCH_KINDS
        for origin, destination in zip(network[kind]["bus0"], network[kind]["bus1"], strict=True)
        if origin in number and topology.zone_of[origin] == topology.zone_of.get(destination)
    ]
    in_use = {
        bus
        for components in (*network.with_capacity(), network["Load"])
        for ports in components.ports()
        for bus in ports
    }
    parts: defaultdict[int, defaultdict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for bus, island in zip(buses, islands(len(buses), inner_branches).tolist(), strict=True):
        if bus in in_use:
            parts[topology.zone_of[bus]][island].append(f"Bus '{bus}'")
    for of_zone in parts.values():
        _, *smaller = sorted(of_zone.values(), key=len, reverse=True)
        findings.omit(Omission.ISLANDS, [name for part in smaller for name in part])
