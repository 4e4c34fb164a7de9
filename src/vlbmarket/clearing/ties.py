"""Choose one storage schedule among the equally good ones, the same for every solver.

In order: no simultaneous charge and discharge if it can be avoided; the least energy through the storages;
the lowest levels (charge late, discharge early); and identical storages as alike as possible.
"""

import numpy as np

from vlbmarket.clearing.model import Shape, identical_groups
from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import CompiledLP, Numbers
from vlbmarket.lp.exclusive import exclude_pairs
from vlbmarket.lp.simplex import Simplex, minimise_in_turn
from vlbmarket.market import Floats, Ints


def distinct_weights(count: int) -> Floats:
    """Falling weights between 1 and 2 that are in no simple ratio, so that no trade between them ties again."""
    position: Floats = np.sqrt(np.arange(count) / (count + 0.5))
    return np.exp(0.69 * (1 - position))


class TieBreak:
    """The tie-break for the clearings of one shape."""

    def __init__(self, shape: Shape, lp: CompiledLP) -> None:
        self._lp = lp
        self.charge, self.discharge, self.level = (
            _columns(shape, lp, name) for name in ("charge", "discharge", "level")
        )
        groups = identical_groups(shape.storages)
        by_kind, by_storage = np.empty((2, len(shape.storages)))
        for group, weight in zip(groups, distinct_weights(len(groups)), strict=True):
            by_kind[group] = weight
        by_storage[[index for group in groups for index in group]] = distinct_weights(len(by_storage))
        self._costs = [self._effort(shape, by_kind)]
        if len(groups) < len(shape.storages):
            unevenness = np.zeros(lp.matrix.shape[1])
            for name, columns in lp.columns.items():
                unevenness[columns] = name.startswith("gap_")
            self._costs += [unevenness, self._effort(shape, by_storage)]

    def _effort(self, shape: Shape, weights: Floats) -> Floats:
        """1 per MWh into or out of a store, and at most 1/2 for holding a MWh through the whole horizon.

        Charging also costs a little more the earlier it is. That places the trades that the levels do not show,
        such as selling a negative lot and buying it back at once.
        """
        hours = np.array(shape.hours)
        earliness = distinct_weights(len(hours)) / (100 * len(hours))
        cost = np.zeros(self._lp.matrix.shape[1])
        for index, storage in enumerate(shape.storages):
            cost[self.charge[:, index]] = hours * storage.charge_efficiency * (1 + weights[index] * earliness)
            cost[self.discharge[:, index]] = hours / storage.discharge_efficiency
            cost[self.level[:, index]] = weights[index] / (4 * len(hours))
        return cost * len(hours)  # keeps the weights of the levels far above the solver's tolerance

    def among(self, simplex: Simplex, face: Numbers) -> Floats:
        """The chosen point of an optimal face."""
        x = minimise_in_turn(simplex, face, self._costs)
        if apart := self._keep_apart(x, face, self._costs):
            try:
                return minimise_in_turn(simplex, apart, self._costs)
            except SolveError:  # feasible only within the looser tolerance of the integer program
                pass
        return x

    def never_simultaneous(self, simplex: Simplex, numbers: Numbers) -> Floats:
        """The optimum of an LP in which no storage may charge and discharge at once. Idling must be feasible."""
        costs = [numbers.cost, *self._costs]
        x = minimise_in_turn(simplex, numbers, costs)
        apart = self._keep_apart(x, numbers, costs)
        return minimise_in_turn(simplex, apart, costs) if apart else x

    def _keep_apart(self, x: Floats, numbers: Numbers, costs: list[Floats]) -> Numbers | None:
        if not (x[self.charge] * x[self.discharge]).any():
            return None
        return exclude_pairs(self._lp.matrix, numbers, costs, self.charge.ravel(), self.discharge.ravel())


def _columns(shape: Shape, lp: CompiledLP, name: str) -> Ints:
    """The columns of one storage variable, by period and storage."""
    starts = [lp.columns[f"{name}{index}"].start for index in range(len(shape.storages))]
    columns: Ints = np.arange(len(shape.hours))[:, None] + np.array(starts, dtype=int)
    return columns
