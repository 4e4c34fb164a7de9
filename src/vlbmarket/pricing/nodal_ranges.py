"""Price ranges, and the rule that picks the price, on a meshed grid.

The valid prices are no lattice here, as relieving one line raises some prices and lowers others. But a period's
prices have few degrees of freedom: one for each island and each full line, less one for each zone whose price a
partly accepted order sets. So we write all optimal duals as small moves away from the solver's, and leave it to
`lp.region` to find how far each price can go.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import RANK, SHIFT_FACTOR, Units
from vlbmarket.lp.duals import limits_on_pay, room_of_duals
from vlbmarket.lp.layout import GridLayout
from vlbmarket.lp.program import Numbers, Program
from vlbmarket.lp.region import Region
from vlbmarket.lp.simplex import Vertex
from vlbmarket.pricing.ranges import Cuts
from vlbmarket.values.options import PriceRule
from vlbmarket.values.outcome import Prices
from vlbmarket.values.power_flow import PowerFlow

_KEPT_PATTERNS = 4096


class GridDuals:
    """What the optimal duals of all LPs with one matrix have in common. The duals of `idle` rows are zero."""

    def __init__(
        self, matrix: sparse.csc_array, layout: GridLayout, today: int, idle: Ints, units: Units
    ) -> None:
        self.layout, self.today, self.units = layout, today, units
        self.other_rows = np.setdiff1d(layout.other_rows(matrix.shape[0]), idle)
        is_other = np.ones(matrix.shape[1], dtype=bool)
        is_other[layout.offer] = is_other[layout.bid] = is_other[layout.flow] = False
        self.other_columns = np.flatnonzero(is_other)
        self.transposed = sparse.csr_array(matrix[:, self.other_columns].T)
        self.moves = lru_cache(maxsize=_KEPT_PATTERNS)(self._moves)

    def _moves(self, is_set: bytes, is_full: bytes) -> Floats:
        zones, links = (np.flatnonzero(np.frombuffer(flags, dtype=bool)) for flags in (is_set, is_full))
        return _ways_to_move(self.layout.power_flow, zones, links)


def _ways_to_move(power_flow: PowerFlow, set_zones: Ints, full_links: Ints) -> Floats:
    """A basis, in columns, of the ways in which a period's prices can change. Its rows are the prices of all
    zones, and then the shadow prices of the full links.
    """
    is_line, islands = power_flow.is_line, len(power_flow.islands)
    full_lines = full_links[is_line[full_links]]
    price = np.vstack([power_flow.islands, -power_flow.shift_factors[full_lines]]).T
    shadow_price = np.zeros((len(is_line), price.shape[1]))
    shadow_price[full_lines, islands + np.arange(len(full_lines))] = 1.0
    shadow_price[~is_line] = -power_flow.incidence[~is_line] @ price
    has_room = ~is_line
    has_room[full_links] = False
    _, sizes, directions = np.linalg.svd(np.vstack([price[set_zones], shadow_price[has_room]]))
    moves: Floats = np.vstack([price, shadow_price[full_links]]) @ directions[(sizes > RANK).sum() :].T
    if not moves.size:
        return moves
    # Let each column move one price by 1 and leave those of the other columns alone. That keeps apart what is apart.
    leading = linalg.qr(moves.T, mode="r", pivoting=True)[1][: moves.shape[1]]
    moves = moves @ np.linalg.inv(moves[leading])
    moves[set_zones] = 0.0
    return np.where(np.abs(moves) < 100 * SHIFT_FACTOR, 0.0, moves)


class NodalPriceSet:
    """All valid price vectors of one solved clearing."""

    def __init__(self, duals: GridDuals, program: Program, vertex: Vertex) -> None:
        layout, hours = duals.layout, duals.layout.hours[:, None]
        self._duals, self._watched = duals, layout.balance[: duals.today].ravel()
        # No column gains by rising or falling. So what the duals pay for a unit of it lies between these two.
        least, most = limits_on_pay(program, vertex, duals.units.dust)
        self._floor = np.maximum(least[layout.offer], -most[layout.bid]) / hours
        self._cap = np.maximum(np.minimum(most[layout.offer], -least[layout.bid]) / hours, self._floor)
        self._dual = vertex.dual.copy()
        self._dual[layout.balance] = np.clip(self._dual[layout.balance], self._floor, self._cap)
        self.low = self.high = self._dual[self._watched]
        self._region: Region | None = None

        is_set, is_full = self._floor == self._cap, (least < most)[layout.flow]
        moves = [duals.moves(is_set[t].tobytes(), is_full[t].tobytes()) for t in range(duals.today)]
        if not any(move[: is_set.shape[1]].any() for move in moves if move.size):
            return
        moves += [
            duals.moves(is_set[t].tobytes(), is_full[t].tobytes()) for t in range(duals.today, len(hours))
        ]
        self._region = self._all_moves(program, vertex, moves, (least, most))
        low = self._within_orders(self.low + self._region.low * duals.units.price)
        high = self._within_orders(self.high + self._region.high * duals.units.price)
        is_point = high - low <= duals.units.tie
        self.low, self.high = np.where(is_point, self.low, low), np.where(is_point, self.high, high)

    def _all_moves(
        self, program: Program, vertex: Vertex, moves: list[Floats], pay: tuple[Floats, Floats]
    ) -> Region:
        """Its variables are the ways in which each period's prices move, and then the duals of the other rows."""
        duals, layout, dual = self._duals, self._duals.layout, self._dual
        least, most = pay
        hours = layout.hours
        # Each price and each shadow price of a full link, in the periods where they can move, makes one row.
        blocks, dual_rows, values, lows, highs = [], [], [], [], []
        for period, move in enumerate(moves):
            if move.size:
                full = layout.flow[period][least[layout.flow[period]] < most[layout.flow[period]]]
                blocks.append(move)
                dual_rows += [layout.balance[period], np.full(len(full), -1)]
                values += [dual[layout.balance[period]], -vertex.reduced_cost[full] / hours[period]]
                lows += [self._floor[period], least[full]]
                highs += [self._cap[period], most[full]]
        others = duals.other_rows
        of_grid: sparse.coo_array = sparse.coo_array(sparse.block_diag([*blocks, np.empty((0, len(others)))]))
        of_grid.eliminate_zeros()
        size = of_grid.shape[1]
        ways = size - len(others)

        # The same moves, as those of the LP's duals.
        dual_row = np.concatenate(dual_rows)
        is_price = dual_row[of_grid.row] >= 0
        entries: Floats = np.append(of_grid.data[is_price], np.ones(len(others)))
        rows = np.append(dual_row[of_grid.row[is_price]], others)
        columns = np.append(of_grid.col[is_price], np.arange(ways, size))
        self._to_duals: sparse.csr_array = sparse.csr_array(
            (entries, (rows, columns)), shape=(len(dual), size)
        )

        value = np.concatenate([*values, duals.transposed @ dual])
        row_lower, row_upper = _room(
            value,
            np.concatenate([*lows, least[duals.other_columns]]),
            np.concatenate([*highs, most[duals.other_columns]]),
        )
        below, above = room_of_duals(program.numbers, vertex, duals.units.dust)[:, others]
        lower, upper = _room(dual[others], -below, above)
        endless, unit = np.full(ways, np.inf), duals.units.price
        numbers = Numbers.between(-endless, endless).with_columns(lower / unit, upper / unit)
        numbers = numbers.with_rows(row_lower / unit, row_upper / unit)
        matrix = sparse.csr_array(sparse.vstack([of_grid.tocsr(), duals.transposed @ self._to_duals]))
        return Region(matrix, numbers, functions=self._to_duals[self._watched])

    def _within_orders(self, price: Floats) -> Floats:
        """Today's prices, without the rounding that would take them past, or leave them just short of, an order's."""
        floor, cap = (limit[: self._duals.today].ravel() for limit in (self._floor, self._cap))
        rounding = self._duals.units.tie / 100
        return np.where(price <= floor + rounding, floor, np.where(price >= cap - rounding, cap, price))

    def choose(self, rule: PriceRule, cuts: Cuts, dual: Floats | None) -> Prices:
        """Apply a price rule: take the valid prices that are nearest to those that it asks for, zone by zone.

        `cuts` gives the floor and cap of unbounded sides, and `dual` is another solver's.
        """
        low, high, price = self.low, self.high, self._dual[self._watched]
        if self._region and (low < high).any() and (rule != "solver" or dual is not None):
            lowest, highest = low, high
            if np.isinf(high - low).any():
                floor, cap = cuts()
                lowest = np.where(np.isinf(low), np.minimum(floor, high), low)
                highest = np.where(np.isinf(high), np.maximum(cap, lowest), high)
            if rule == "solver" and dual is not None:
                wanted = np.clip(dual[self._watched], low, high)
            else:
                wanted = {"lowest": lowest, "highest": highest, "midpoint": (lowest + highest) / 2}[rule]
            unit = self._duals.units.price
            self._dual += self._to_duals @ self._region.nearest((wanted - price) / unit) * unit
            price = np.clip(self._within_orders(self._dual[self._watched]), low, high)
        return Prices(price=price + 0.0, low=low + 0.0, high=high + 0.0)  # adding zero turns -0.0 into 0.0

    def completed(self, price: Floats) -> Floats:
        """All duals that go with the chosen prices, but for those of the voltage law."""
        return self._dual

    def continued(self, prices: Prices, rows: Ints) -> list[Floats | None]:
        """The duals of other rows that go with the chosen prices. The lows, or the highs, are no valid vector."""
        return [self._dual[rows], None, None]


def _room(value: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """How far values may fall and rise. Rounding neither leaves them outside nor makes room."""
    has_room = least < most
    fall, rise = np.fmin(least - value, 0.0), np.fmax(most - value, 0.0)
    return np.where(has_room, fall, 0.0), np.where(has_room, rise, 0.0)
