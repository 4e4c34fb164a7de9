"""A network's lines, transformers and links, as the links between zones."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.errors import InputError
from vlbmarket.base.tolerances import WIDEST_REACTANCES
from vlbmarket.sources.pypsa.grid import BRANCH_KINDS, Topology
from vlbmarket.sources.pypsa.network import Components, Network, simplest
from vlbmarket.sources.pypsa.omissions import Findings, Omission
from vlbmarket.values.market import Link
from vlbmarket.values.power_flow import PowerFlow


def zone_links(network: Network, topology: Topology, power_flow: bool) -> list[Link]:
    """Under power flow, each branch by itself. Otherwise, one link for each pair of zones."""
    lines = _lines_and_transformers(network, topology) if power_flow else None
    links: list[tuple[str, Link]] = []
    for kind in BRANCH_KINDS:
        branches = network[kind].at(topology.zone_of)
        origin = np.array([topology.zone_of[bus] for bus in branches["bus0"]])
        destination = np.array([topology.zone_of[bus] for bus in branches["bus1"]])
        branches.omit(Omission.INNER_GRID, origin == destination)
        reactances: list[float | None] = [None] * len(branches)
        if kind == "Link":
            forth_mw, back_mw = branches.power_limits_mw()
            branches.omit(Omission.LINK_LOSS, branches.has_set("efficiency"), "efficiency")
            branches.omit(Omission.LINK_COST, branches.has_set("marginal_cost"), "marginal_cost")
            branches.omit(Omission.FURTHER_PORT, [len(buses) > 2 for buses in branches.ports])
        elif lines is None:
            forth_mw = back_mw = np.maximum(branches.limit("s_max_pu"), 0)
            branches.omit(Omission.POWER_FLOW, origin != destination)
        else:
            forth_mw = back_mw = branches.limit("s_max_pu").clip(0, _angle_limits_mw(branches))
            of_kind = lines[lines["kind"] == kind]
            reactances = [x if 0 < x < np.inf else None for x in of_kind["reactance"]]
            if kind == "Transformer":
                _note_phase_shifts(branches, is_in_loop=of_kind["is_in_loop"].to_numpy(bool))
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
    return [
        replace(link, name=f"{link.name} ({kind})") if uses[link.name] > 1 else link for kind, link in links
    ]


def _summed(links: list[Link], snapshots: int) -> list[Link]:
    """One link for each pair of zones, with the summed limits of each direction."""
    limits_mw: dict[tuple[int, int], Floats] = {}
    for link in links:
        pair = min(link.origin, link.destination), max(link.origin, link.destination)
        upward, downward = limits_mw.setdefault(pair, np.zeros((2, snapshots)))
        forth, back = (upward, downward) if link.origin < link.destination else (downward, upward)
        forth += link.capacity_mw
        back += link.capacity_mw if link.reverse_capacity_mw is None else link.reverse_capacity_mw
    return [
        Link(origin=one, destination=other, capacity_mw=simplest(forth), reverse_capacity_mw=simplest(back))
        for (one, other), (forth, back) in sorted(limits_mw.items())
    ]


def _angle_limits_mw(branches: Components) -> Floats:
    """The flow at which the voltage angles at a branch's ends differ by its `v_ang_max`. DC lines have none."""
    reactance = branches["x_pu_eff"].astype(float)
    angle = np.deg2rad(branches["v_ang_max"].astype(float).clip(min=0))
    applies = (reactance > 0) & np.isfinite(angle)
    if branches.kind == "Line":
        applies &= branches["carrier"] == "AC"
    return np.asarray(np.divide(angle, reactance, out=np.full_like(angle, np.inf), where=applies))


def _lines_and_transformers(network: Network, topology: Topology) -> pd.DataFrame:
    """Those of the market, by their names for messages, with their `kind`, `is_in_loop` and `reactance` per unit."""
    columns = ["bus0", "bus1", "x_pu_eff", "r_pu_eff"]
    lines = pd.concat(
        network[kind].static[columns].set_axis(network[kind].named()).assign(kind=kind)
        for kind in ("Line", "Transformer")
    )
    buses = network["Bus"].at({*lines["bus0"], *lines["bus1"]})
    number = {bus: index for index, bus in enumerate(buses.names)}
    ends = tuple(
        (number[one], number[other]) for one, other in zip(lines["bus0"], lines["bus1"], strict=True)
    )
    grid = PowerFlow(zones=len(buses), ends=ends, reactances=(1.0,) * len(ends))  # only its shape matters
    lines["is_in_loop"] = grid.is_in_loop if grid.is_meshed else False
    # In PyPSA, the first bus of a connected grid says whether all of it is AC. If not, its resistances count.
    lines["is_ac"] = buses["carrier"][grid.reference[[origin for origin, _ in ends]]] == "AC"
    lines["reactance"] = lines["x_pu_eff"].where(lines["is_ac"], lines["r_pu_eff"])
    lines = lines[lines["bus0"].isin(topology.zone_of) & lines["bus1"].isin(topology.zone_of)]
    _check_loops(lines[lines["is_in_loop"]], network.findings)
    return lines


def _check_loops(lines: pd.DataFrame, findings: Findings) -> None:
    """The lines in loops need reactances, and ones that do not lie too far apart."""
    reactance = lines["reactance"]
    for name, line in lines[~reactance.between(0, np.inf, inclusive="neither")].iterrows():
        needed = "a reactance x" if line["is_ac"] else "a resistance r, as its buses' carrier is not AC,"
        raise InputError(
            f"{name} is part of a loop, so power flow needs {needed} that is finite and above 0, "
            f"not {line['reactance']:g} per unit. Correct its impedance, or remove market.power_flow."
        )
    if reactance.max() >= WIDEST_REACTANCES * reactance.min():
        findings.cautions.append(
            f"the reactances range from {reactance.min():g} per unit ({reactance.idxmin()}) to {reactance.max():g} "
            f"({reactance.idxmax()}), so rounding can decide whether a line is full, and with it the prices. "
            "Check their impedances and voltages, and merge the buses that the shortest lines join"
        )


def _note_phase_shifts(transformers: Components, is_in_loop: Bools) -> None:
    """Note the transformers whose phase shift can change a flow."""
    is_adjustable = transformers["phase_shift_min"] < transformers["phase_shift_max"]
    has_shift = transformers.has_set("phase_shift") | is_adjustable
    matters = is_in_loop | transformers.has_set("v_ang_max")
    transformers.omit(Omission.PHASE_SHIFT, has_shift & matters, "phase_shift")
