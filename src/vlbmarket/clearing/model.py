"""The linear programs of the paper, stated in CVXPY. Comments give the paper's equation labels.

Data enters through named parameters, so a problem is compiled once for all clearings of one `Shape`.
docs/model.md sets these statements beside the paper's.
"""

from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy import sparse

from vlbmarket.market import Floats, Link, Storage


@dataclass(frozen=True)
class Shape:
    """All that fixes the matrix of a clearing. A slot holds one offer, bid or lot, or stays empty."""

    hours: tuple[float, ...]  # Δt of each period
    zones: int
    links: tuple[Link, ...]
    storages: tuple[Storage, ...]
    offer_slots: int | tuple[int, ...]  # the same for all nodes, or one count for each
    bid_slots: int | tuple[int, ...]
    lot_slots: int = 0  # per storage; 0 gives the standard clearing
    negative_lots: bool = False
    seeks_ends: bool = False  # ignore prices, and come as near to the end levels as possible


@dataclass(frozen=True)
class _Block:
    """One part of the LP: what it takes from each node, adds to the objective, and must obey."""

    withdrawal_mw: cp.Expression
    value: cp.Expression
    constraints: list[cp.Constraint]


def clearing_problem(shape: Shape) -> tuple[cp.Problem, cp.Constraint]:
    """The clearing (prob:mc_init, or prob:mc_vos with lots) and its balance, whose duals are the prices."""
    blocks = [_orders(shape, "bid", shape.bid_slots, 1), _orders(shape, "offer", shape.offer_slots, -1)]
    blocks += [_link(shape, index) for index in range(len(shape.links))]
    storages = [_storage(shape, index) for index in range(len(shape.storages))]
    everything = blocks + storages

    # eq:mc_init_energy_bal, eq:energy_bal. In MWh, so that its dual is a price per MWh for any Δt.
    node_hours = np.repeat(shape.hours, shape.zones)
    fixed_supply = cp.Parameter(len(node_hours), name="fixed_supply_mw")  # net, of orders decided beforehand
    balance = cp.multiply(node_hours, sum(block.withdrawal_mw for block in everything) - fixed_supply) == 0

    # eq:mc_init_obj, eq:mc_penal_obj, eq:mc_obj
    objective = cp.Maximize(sum(block.value for block in (storages if shape.seeks_ends else everything)))
    problem = cp.Problem(objective, [balance, *(c for block in everything for c in block.constraints)])
    return cp.Problem(objective, problem.constraints + _differences(shape, problem)), balance


def _orders(shape: Shape, side: str, slots: int | tuple[int, ...], sign: int) -> _Block:
    """Loads (d, D, U; sign 1) or generators (p, P, C; sign -1)."""
    nodes = len(shape.hours) * shape.zones
    node = np.repeat(np.arange(nodes), slots)
    at_node = sparse.csr_array((np.ones(len(node)), (node, np.arange(len(node)))), shape=(nodes, len(node)))
    accepted = cp.Variable(len(node), name=side)
    quantity = cp.Parameter(len(node), name=f"{side}_mw")
    price = cp.Parameter(len(node), name=f"{side}_price")
    dt = np.array(shape.hours)[node // shape.zones]
    bounds = [accepted >= 0, accepted <= quantity]  # eq:gen_bound, eq:load_bound
    return _Block(sign * (at_node @ accepted), sign * (price @ cp.multiply(dt, accepted)), bounds)


def _link(shape: Shape, index: int) -> _Block:
    link = shape.links[index]
    flow = cp.Variable(len(shape.hours), name=f"flow{index}")
    leaves = _in_zone(shape, link.origin) - _in_zone(shape, link.destination)
    limits = [flow >= -link.capacity_mw, flow <= link.capacity_mw] if link.capacity_mw < np.inf else []
    return _Block(leaves @ flow, cp.Constant(0), limits)


def _storage(shape: Shape, index: int) -> _Block:
    """The physical storage. With lots, `discharge` is p^{D,a} + Σ p^{D,e} and `level` is e^a + Σ e^e."""
    storage, dt = shape.storages[index], np.array(shape.hours)
    charge, discharge, level = (
        cp.Variable(len(dt), name=f"{name}{index}") for name in ("charge", "discharge", "level")
    )
    initial, end_min, end_max, end_value = (
        cp.Parameter(name=f"{name}{index}") for name in ("initial", "end_min", "end_max", "end_value")
    )
    stored = cp.multiply(dt * storage.charge_efficiency, charge)
    drawn = cp.multiply(dt / storage.discharge_efficiency, discharge)
    before = sparse.eye_array(len(dt), k=-1) @ level + initial * (np.arange(len(dt)) == 0)
    constraints = [
        level == before + stored - drawn,  # eq:stor_bal_1, eq:stor_bal_t
        *(charge >= 0, charge <= storage.charge_mw),  # eq:charge_bound
        *(discharge >= 0, discharge <= storage.discharge_mw),  # eq:discharge_bound(_max_all)
        *(level >= 0, level <= storage.energy_mwh),  # eq:stor_bound(_all)
    ]
    if shape.seeks_ends:
        miss = cp.Variable(name=f"miss{index}")
        constraints += [miss >= 0, level[-1] >= end_min - miss, level[-1] <= end_max + miss]
        value = -miss
    else:
        # eq:stor_end has both ends at the target, eq:stor_end_all only the lower one.
        constraints += [level[-1] >= end_min, level[-1] <= end_max]
        value = end_value * level[-1]  # eq:mc_penal_obj, with the sign corrected

    if shape.lot_slots:
        # Nothing depends on when a lot is sold, so one variable per lot stands for Σ_t Δt p^{D,e} / η^D.
        sold = cp.Variable(shape.lot_slots, name=f"sold{index}")
        energy = cp.Parameter(shape.lot_slots, name=f"lot_mwh{index}")
        price = cp.Parameter(shape.lot_slots, name=f"lot_price{index}")
        constraints += [
            *(sold >= 0, sold <= energy),  # eq:discharge_bound_min_inter, eq:stor_pos
            level[-1] - (initial - cp.sum(sold)) >= 0,  # eq:stor_intra_lower_end
        ]
        if shape.negative_lots:  # only these gain from a sale beyond the fall in level
            constraints.append(cp.sum(drawn) - cp.sum(sold) >= 0)  # eq:discharge_bound_min_intra
        value -= storage.discharge_efficiency * (price @ sold)  # eq:mc_obj
    return _Block(_in_zone(shape, storage.zone) @ (charge - discharge), value, constraints)


def _in_zone(shape: Shape, zone: int) -> sparse.csr_array:
    """The matrix that puts a value per period at the nodes of one zone."""
    return sparse.eye_array(len(shape.hours) * shape.zones, format="csc")[:, zone :: shape.zones].tocsr()


def _differences(shape: Shape, problem: cp.Problem) -> list[cp.Constraint]:
    """Measure how unevenly identical storages run. This costs nothing, and serves only the tie-break."""
    variables = problem.var_dict
    constraints = []
    for group in identical_groups(shape.storages):
        for one, other in pairwise(group):
            for name in ("charge", "discharge"):
                difference = variables[f"{name}{one}"] - variables[f"{name}{other}"]
                gap = cp.Variable(len(shape.hours), name=f"gap_{name}{one}")
                constraints += [gap >= 0, gap >= difference, gap >= -difference]
    return constraints


def identical_groups(storages: tuple[Storage, ...]) -> list[list[int]]:
    """The indices of storages with the same size and losses, smallest kind first."""
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, s in enumerate(storages):
        kind = (s.energy_mwh, s.charge_mw, s.discharge_mw, s.charge_efficiency, s.discharge_efficiency)
        groups.setdefault(kind, []).append(index)
    return [groups[kind] for kind in sorted(groups)]


def update_problem(hours: Floats, charge_efficiency: float) -> cp.Problem:
    """The value update (prob:val_up): which part of a clearing's charge is local, and which moves into lots."""
    local, moved = cp.Variable(len(hours), name="local"), cp.Variable(len(hours), name="moved")
    price, charge = cp.Parameter(len(hours), name="price"), cp.Parameter(len(hours), name="charge_mw")
    revenue = cp.Parameter(name="intra_revenue")  # Δt Σ λ p^{D,a}
    drawn = cp.Parameter(name="intra_drawn_mwh")  # Δt Σ p^{D,a} / η^D
    profit = revenue - price @ cp.multiply(hours, local)
    return cp.Problem(
        cp.Minimize(profit),  # eq:val_obj
        [
            profit >= 0,  # eq:rev_pos
            charge_efficiency * (hours @ local) == drawn,  # eq:bal_loc
            local + moved == charge,  # eq:total
            *(local >= 0, moved >= 0),  # eq:mov_pos
        ],
    )
