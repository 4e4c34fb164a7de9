"""Sorts a network's buses into zones, storages and other carriers, and joins the zones with links."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import PypsaMarket
from vlbmarket.sources.common.outline import zone_coordinates
from vlbmarket.sources.pypsa.network import Components, Network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.values.market import SINGLE_ZONE, Link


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


def sort_buses(network: Network, config: PypsaMarket) -> Topology:
    buses, known = network["Bus"], set(network["Bus"].names)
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
    return Topology(tuple(zones), {bus: zones[zone] for bus, zone in market.items()}, attachments)


def coordinates(network: Network, grid: Topology) -> Floats:
    """The x and y of each zone. PyPSA puts a bus without coordinates at (0, 0)."""
    buses = network["Bus"].where([bus in grid.zone_of for bus in network["Bus"].names])
    by_bus = np.column_stack([buses["x"], buses["y"]]).astype(float)
    if (is_at_origin := ~by_bus.any(axis=1)).sum() > 1 or is_at_origin.all():
        by_bus[is_at_origin] = np.nan
    return zone_coordinates(grid.zones, [grid.zones[grid.zone_of[bus]] for bus in buses.names], by_bus)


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
    links, stores = network["Link"], Counter(network["Store"]["bus"])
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
            yield bus, Attachment(min(ends), both[0], both[0])
        elif outs:
            yield bus, Attachment(min(ends), ins[0] if ins else None, outs[0])


def other_carriers(network: Network, grid: Topology, findings: Findings) -> list[str]:
    """Note what stands outside the market. Returns those components that would deliver power to it."""
    buses = network["Bus"]
    outside = set(buses.names) - grid.zone_of.keys() - grid.attachments.keys()
    carriers = zip(buses.named(), buses.names, buses["carrier"], strict=True)
    findings.omit(
        Omission.OTHER_CARRIER, [f"{name} of carrier '{c}'" for name, bus, c in carriers if bus in outside]
    )
    for kind in ("Link", "Store", "StorageUnit", "Generator", "Load", "Line", "Transformer"):
        left_out = [not outside.isdisjoint(ports[:2]) for ports in network[kind].ports()]
        findings.omit(Omission.OTHER_CARRIER, network[kind].named(left_out))
    findings.omit(Omission.OTHER_CARRIER, network["Process"].named())
    return [
        name
        for components in (network["Link"], network["Process"])
        for name, (origin, *ports) in zip(components.named(), components.ports(), strict=True)
        if (origin in outside or components.kind == "Process") and any(bus in grid.zone_of for bus in ports)
    ]


def zone_links(network: Network, grid: Topology, findings: Findings) -> tuple[Link, ...]:
    """One link for each pair of zones, with the capacities of all lines, transformers and links between them."""
    limits_mw: dict[tuple[int, int], Floats] = {}
    for kind in ("Line", "Transformer", "Link"):
        branches = network[kind].where(grid.holds(network[kind]))
        origin, destination = (
            np.array([grid.zone_of[bus] for bus in branches[end]]) for end in ("bus0", "bus1")
        )
        findings.omit(Omission.INNER_GRID, branches.named(origin == destination))
        if kind == "Link":
            forth, back = _link_limits(branches, findings)
        else:
            forth = back = np.maximum(branches.limit("s_max_pu"), 0)
            findings.omit(Omission.POWER_FLOW, branches.named(origin != destination))
        for n in np.flatnonzero(origin != destination):
            way = 1 if origin[n] < destination[n] else -1
            pair = int(min(origin[n], destination[n])), int(max(origin[n], destination[n]))
            limits_mw[pair] = limits_mw.get(pair, 0) + np.array([forth[:, n], back[:, n]])[::way]
    return tuple(
        Link(origin=one, destination=other, capacity_mw=simplest(forth), reverse_capacity_mw=simplest(back))
        for (one, other), (forth, back) in sorted(limits_mw.items())
    )


def _link_limits(links: Components, findings: Findings) -> tuple[Floats, Floats]:
    lowest, highest = links.limit("p_min_pu"), links.limit("p_max_pu")
    findings.omit_attributes(links)
    findings.omit(Omission.LINK_LOSS, links.named(links.has_set("efficiency")))
    findings.omit(Omission.LINK_COST, links.named(links.has_set("marginal_cost")))
    findings.omit(Omission.MINIMUM, links.named(((lowest > 0) | (highest < 0)).any(axis=0)))
    findings.omit(Omission.FURTHER_PORT, links.named([len(buses) > 2 for buses in links.ports()]))
    return np.maximum(highest, 0), np.maximum(-lowest, 0)


def simplest(values: Floats) -> float | Floats:
    """One number, if the values are the same in all periods."""
    return float(values[0]) if (values == values[0]).all() else np.ascontiguousarray(values)
