"""For `simultaneous: forbid`: in which periods each storage may charge, and in which it may discharge."""

from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.tolerances import Units
from vlbmarket.clearing.compiled import Model
from vlbmarket.lp.exclusive import Exclusive, exclude_pairs
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Vertex

# An LP of more periods than the first number is searched in stretches of the second, with the rest held still.
_MOST_PERIODS, _STRETCH = 400, 48
_EFFORT, _STRETCH_EFFORT = 2_000_000, 50_000  # see `exclude_pairs`


class Directions(NamedTuple):
    """Where each storage charges or rests, by period and storage; and a cost that no choice can undercut."""

    charges: Bools
    least_cost: float | None  # None if this choice is proved the best


def choose_directions(model: Model, program: Program, vertex: Vertex, x: Floats, units: Units) -> Directions:
    """`vertex` and `x` are optima of the program, in which some storage charges and discharges at once."""
    shape, ties = model.shape, model.ties
    price = vertex.dual[model.rows["balance"]][: shape.today, [storage.zone for storage in shape.storages]]
    is_simultaneous = ties.simultaneous(x, units.dust)
    suspect = is_simultaneous | (price <= 0)
    relaxed_cost = float(program.numbers.cost @ x)
    least_cost: float | None = relaxed_cost
    if shape.today <= _MOST_PERIODS:
        if found := _search(model, program, suspect, np.ones_like(suspect), units, _EFFORT):
            x, cost = found.x, float(program.numbers.cost @ found.x)
            least_cost = max(cost - found.gap, relaxed_cost) if found.gap else None
    else:
        period = model.period[program.source]
        for first in np.unique(np.flatnonzero(is_simultaneous.any(axis=1)) // _STRETCH * _STRETCH).tolist():
            inside = (period >= first) & (period < first + _STRETCH)
            lower, upper = (np.where(inside, bound, x) for bound in program.numbers[1:3])
            part = program._replace(numbers=program.numbers._replace(lower=lower, upper=upper))
            within = inside[ties.charge]
            if found := _search(model, part, suspect & within, within, units, _STRETCH_EFFORT):
                x = found.x
    stored = x[ties.charge] * shape.grid("charge_efficiency")[: shape.today]
    drawn = x[ties.discharge] / shape.grid("discharge_efficiency")[: shape.today]
    return Directions(stored >= drawn - units.dust, least_cost)


def _search(
    model: Model, program: Program, suspect: Bools, everywhere: Bools, units: Units, effort: int
) -> Exclusive | None:
    """Integers go first where charging and discharging at once may pay, and everywhere if that was not enough."""
    ties, found = model.ties, None
    for where in (suspect, everywhere):
        pairs = ties.charge[where], ties.discharge[where]
        found = exclude_pairs(program, [program.numbers.cost], pairs, units, effort)
        if found is None or not (ties.simultaneous(found.x, units.dust) & everywhere & ~where).any():
            break
    return found
