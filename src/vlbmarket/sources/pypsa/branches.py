"""A network's lines, transformers and links, as the links between zones."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.sources.pypsa.grid import BRANCH_KINDS, Topology
from vlbmarket.sources.pypsa.network import Components, Network, simplest
from vlbmarket.sources.pypsa.omissions import Findings, Omission
from vlbmarket.values.market import Link
from vlbmarket.values.shedding import islands


def zone_links(
    network: Network, topology: Topology, power_flow: bool, findings: Findings
) -> tuple[Link, ...]:
    """Under power flow, each branch by itself. Otherwise, one link for each pair of zones."""
    grid = _AcGrid(network) if power_flow else None
    links: list[tuple[str, Link]] = []
    for kind in BRANCH_KINDS:
        branches = network[kind].where(topology.holds(network[kind]))
        origin, destination = (topology.zones_at(branches[end]) for end in ("bus0", "bus1"))
        findings.omit(Omission.INNER_GRID, branches.named(origin == destination))
        reactances: list[float | None] = [None] * len(branches)
        if kind == "Link":
            forth_mw, back_mw = _link_limits(branches, findings)
        else:
            forth_mw = back_mw = np.maximum(branches.limit("s_max_pu"), 0)
            if grid:
                reactances = list(grid.reactances(branches))
                forth_mw = back_mw = np.minimum(forth_mw, _angle_limits_mw(branches))
                findings.omit(Omission.PHASE_SHIFT, list(grid.phase_shifters(branches)), "phase_shift")
            else:
                findings.omit(Omission.POWER_FLOW, branches.named(origin != destination))
        for n in np.flatnonzero(origin != destination):
            link = Link(
                origin=int(origin[n]),
                destination=int(destination[n]),
                capacity_mw=simplest(forth_mw[:, n]),
                reverse_capacity_mw=simplest(back_mw[:, n]),
                reactance=reactances[n],
                name=branches.names[n],
            )
            links.append((kind, link))
    if not power_flow:
        return _summed([link for _, link in links], snapshots=len(network.weightings))
    uses = Counter(link.name for _, link in links)
    return tuple(
        replace(link, name=f"{link.name} ({kind})") if uses[link.name] > 1 else link for kind, link in links
    )


def _summed(links: list[Link], snapshots: int) -> tuple[Link, ...]:
    """One link for each pair of zones, with the summed limits of each direction."""
    limits_mw: dict[tuple[int, int], Floats] = {}
    for link in links:
        pair = min(link.origin, link.destination), max(link.origin, link.destination)
        upward, downward = limits_mw.setdefault(pair, np.zeros((2, snapshots)))
        forth, back = (upward, downward) if link.origin < link.destination else (downward, upward)
        forth += link.capacity_mw
        back += link.capacity_mw if link.reverse_capacity_mw is None else link.reverse_capacity_mw
    return tuple(
        Link(origin=one, destination=other, capacity_mw=simplest(forth), reverse_capacity_mw=simplest(back))
        for (one, other), (forth, back) in sorted(limits_mw.items())
    )


def _link_limits(links: Components, findings: Findings) -> tuple[Floats, Floats]:
    lowest, highest = links.limit("p_min_pu"), links.limit("p_max_pu")
    findings.omit(Omission.LINK_LOSS, links.named(links.has_set("efficiency")), "efficiency")
    findings.omit(Omission.LINK_COST, links.named(links.has_set("marginal_cost")), "marginal_cost")
    findings.omit(Omission.MINIMUM, links.named((lowest > 0).any(axis=0)), "p_min_pu")
    findings.omit(Omission.MINIMUM, links.named((highest < 0).any(axis=0)), "p_max_pu")
    findings.omit(Omission.FURTHER_PORT, links.named([len(buses) > 2 for buses in links.ports()]))
    return np.maximum(highest, 0), np.maximum(-lowest, 0)


def _angle_limits_mw(branches: Components) -> Floats:
    """The flow at which the voltage angles at a branch's ends differ by its `v_ang_max`. DC lines have none."""
    reactance = branches["x_pu_eff"].astype(float)
    applies = reactance > 0
    if branches.kind == "Line":
        applies &= branches["carrier"] == "AC"
    angle = np.deg2rad(branches["v_ang_max"].astype(float).clip(min=0))
    limits_mw = np.full(len(branches), np.inf)
    np.divide(angle, reactance, out=limits_mw, where=applies & np.isfinite(angle))
    return limits_mw


class _AcGrid:
    """The lines and transformers, whose flows follow Kirchhoff's voltage law around every loop."""

    def __init__(self, network: Network) -> None:
        self._bus_number = {bus: number for number, bus in enumerate(network["Bus"].names)}
        self._ends = {
            name: (self._bus_number[origin], self._bus_number[destination])
            for branches in (network["Line"], network["Transformer"])
            for name, origin, destination in zip(
                branches.named(), branches["bus0"], branches["bus1"], strict=True
            )
        }
        # In PyPSA, the first bus of a connected grid says whether all of it is AC.
        island = self._islands(without="")
        _, first_bus = np.unique(island, return_index=True)
        self._is_ac = network["Bus"]["carrier"][first_bus][island] == "AC"

    def reactances(self, branches: Components) -> Iterator[float | None]:
        """Per unit. In a DC grid the resistance takes its place, and outside a loop a branch needs neither."""
        for name, x, r in zip(branches.named(), branches["x_pu_eff"], branches["r_pu_eff"], strict=True):
            is_ac = self._is_ac[self._ends[name][0]]
            value = float(x if is_ac else r)
            if 0 < value < np.inf:
                yield value
            elif not self._is_in_loop(name):
                yield None
            else:
                needed = "a reactance x" if is_ac else "a resistance r, as its buses' carrier is not AC,"
                raise InputError(
                    f"{name} is part of a loop, so power flow needs {needed} that is finite and above 0, "
                    f"not {value:g} per unit. Correct its impedance, or remove market.power_flow."
                )

    def phase_shifters(self, branches: Components) -> Iterator[str]:
        """The transformers whose phase shift can change a flow."""
        if branches.kind == "Transformer":
            shifts = branches.has_set("phase_shift") | (
                branches["phase_shift_min"] < branches["phase_shift_max"]
            )
            shifters = branches.where(shifts)
            for name, has_angle_limit in zip(shifters.named(), shifters.has_set("v_ang_max"), strict=True):
                if has_angle_limit or self._is_in_loop(name):
                    yield name

    def _is_in_loop(self, name: str) -> bool:
        island = self._islands(without=name)
        origin, destination = self._ends[name]
        return bool(island[origin] == island[destination])

    def _islands(self, without: str) -> Ints:
        return islands(len(self._bus_number), [ends for name, ends in self._ends.items() if name != without])
