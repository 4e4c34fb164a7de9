"""Directions from the storages' best responses to the prices: a Lagrangian relaxation of `simultaneous: forbid`.

At fixed duals of all other rows, each storage's best schedule with one direction per period is found exactly.
What the storages would gain by switching to these schedules bounds what the whole clearing can gain. So if none
would switch, the dispatch is proved the best. Otherwise we solve the LP with the new directions, and ask again.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import AUDIT, SUMMATION, Units
from vlbmarket.clearing.compiled import Model
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Simplex, Vertex
from vlbmarket.speedups.one_way import Move, cheapest_schedule
from vlbmarket.values.market import retention

_MOST_ROUNDS = 3
# Gaps, as shares of what a dispatch costs more than the LP that allows both directions:
_NEAR = 0.025  # a search would hardly find a better one
_FAR = 0.1  # the storages move the prices much, and further rounds would go in circles


class Responses(NamedTuple):
    """The best dispatch found with one direction per storage and period, and a cost that none can undercut."""

    x: Floats | None = None
    least_cost: float = -np.inf
    is_near: bool = False  # to the best
    is_proved: bool = False  # to be the best


class _Response(NamedTuple):
    """What the storages would do at the duals of one vertex. The arrays are by period and storage."""

    saving: float  # against the vertex; below zero if that gains by charging and discharging at once
    rounding: float  # of the saving
    change_mwh: Floats  # of the level, by charging or discharging
    is_tempted: Bools  # to do both at once


def best_responses(model: Model, program: Program, units: Units) -> Responses:
    """`program` allows both directions at once. It is solved anew, so the start is the same under every solver."""
    best = Responses()
    if model.shape.features.start != "given":  # the recursion needs a first level
        return best
    cost, simplex = program.numbers.cost, Simplex(units)
    simplex.load(program)
    with suppress(SolveError):  # the other orders may be unable to take what the storages would like
        vertex = simplex.solve(program.numbers)
        least_cost = relaxed_cost = float(cost @ vertex.x)
        for _ in range(_MOST_ROUNDS):
            response = _respond(model, program, vertex, units)
            if response is None:
                break
            least_cost = max(least_cost, float(cost @ vertex.x) - response.saving)
            best = best._replace(least_cost=least_cost)
            vertex = _with_directions(model, program, simplex, response, vertex.x)
            x = vertex.x if best.x is None or cost @ (vertex.x - best.x) < -response.rounding else best.x
            gap = float(cost @ x) - least_cost
            extra_cost = float(cost @ x) - relaxed_cost
            best = Responses(
                x=x,
                least_cost=least_cost,
                is_near=gap <= _NEAR * extra_cost,
                is_proved=gap <= response.rounding,
            )
            if best.is_proved or gap > _FAR * extra_cost:
                break
    return best


def _respond(model: Model, program: Program, vertex: Vertex, units: Units) -> _Response | None:
    shape, ties, numbers, x = model.shape, model.ties, program.numbers, vertex.x
    today = slice(shape.today)
    dual = vertex.dual.copy()
    dual[model.rows["level"][today]] = 0.0
    cost = numbers.cost - (dual @ program.matrix)[program.source]
    hours = np.array(shape.hours[today])
    stored = hours[:, None] * shape.of_storages("charge_efficiency")[today]  # MWh per MW
    drawn = hours[:, None] / shape.of_storages("discharge_efficiency")[today]
    kept = retention(shape.storages, hours)
    kept[0] = 1.0  # we start from what is left of the first level
    zero = np.zeros(kept.shape)
    trade = {
        "retention": kept,
        "rise_mwh": numbers.upper[ties.charge] * stored,
        "rise_cost": cost[ties.charge] / stored,
        "fall_mwh": numbers.upper[ties.discharge] * drawn,
        "fall_cost": cost[ties.discharge] / drawn,
        "lowest_mwh": numbers.lower[ties.level],
        "highest_mwh": numbers.upper[ties.level],
        "level_cost": cost[ties.level],
    }
    stages = [trade]
    columns = [ties.charge, ties.discharge, ties.level]
    initial_mwh = (x[ties.level] - x[ties.charge] * stored + x[ties.discharge] * drawn)[0]
    if shape.has_inflow:  # it is a move of its own before each trade, and may overfill the store until then
        inflow = dict.fromkeys(Move._fields, zero) | {
            "retention": kept,
            "rise_mwh": numbers.upper[ties.inflow] * hours[:, None],
            "rise_cost": cost[ties.inflow] / hours[:, None],
            "highest_mwh": zero + np.inf,
        }
        stages = [inflow, trade | {"retention": zero + 1}]
        columns.append(ties.inflow)
        initial_mwh -= x[ties.inflow[0]] * hours[0]

    table = np.array([[stage[name] for name in Move._fields] for stage in stages])
    least_cost, changes_mwh = 0.0, []
    for index, level_mwh in enumerate(initial_mwh.tolist()):
        rows = table[..., index].transpose(2, 0, 1).reshape(-1, len(Move._fields))
        schedule = cheapest_schedule(level_mwh, [*map(Move._make, rows.tolist())], units.dust)
        if schedule is None:
            return None
        least_cost += schedule.cost
        changes_mwh.append(schedule.change_mwh.reshape(shape.today, -1)[:, -1])
    paid = (cost * x)[np.array(columns)]
    return _Response(
        saving=float(paid.sum()) - least_cost,
        rounding=AUDIT * units.money + SUMMATION * float(np.abs(paid).sum()),
        change_mwh=np.column_stack(changes_mwh),
        is_tempted=trade["rise_cost"] + trade["fall_cost"] < -units.tie,
    )


def _with_directions(
    model: Model, program: Program, simplex: Simplex, response: _Response, x: Floats
) -> Vertex:
    """The optimum with the responses' directions wherever the LP would run both ways. Elsewhere it is left free."""
    ties, dust = model.ties, simplex.units.dust
    charges = np.where(
        np.abs(response.change_mwh) > dust, response.change_mwh > 0, x[ties.charge] >= x[ties.discharge]
    )
    is_fixed = response.is_tempted
    while True:
        closed = np.where(charges, ties.discharge, ties.charge)[is_fixed]
        vertex = simplex.solve(program.without(closed).numbers)
        is_new = ties.simultaneous(vertex.x, dust) & ~is_fixed
        if not is_new.any():
            return vertex
        charges = np.where(is_new, ties.level_rises(vertex.x, dust), charges)
        is_fixed = is_fixed | is_new
