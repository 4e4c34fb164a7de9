"""Solve one clearing: fill the model's parameters, find an optimum, price it and break its ties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from vlbmarket.clearing.merit_order import MeritOrder, Steps
from vlbmarket.clearing.model import Shape, clearing_problem
from vlbmarket.clearing.prices import Prices, PriceSet
from vlbmarket.clearing.ties import TieBreak
from vlbmarket.lots import Lots
from vlbmarket.lp.compiled import CompiledLP, Numbers, Values
from vlbmarket.lp.duals import DualFace
from vlbmarket.lp.inexact import solve_and_cross_over
from vlbmarket.lp.simplex import Simplex, Vertex, optimal_face
from vlbmarket.market import Floats, Link, Market, Storage, per_storage
from vlbmarket.methods import Options
from vlbmarket.tolerances import DUST


class Ends(NamedTuple):
    """For each storage: the limits on its last level, and the value of each MWh then in store."""

    min_mwh: Floats
    max_mwh: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Clearing:
    """The input of one LP: a clearing, or several that are solved together."""

    hours: Floats
    orders: MeritOrder
    initial_mwh: Floats
    ends: Ends
    lots: Sequence[Lots] = ()  # for each storage, if the method keeps lots


class Operation(NamedTuple):
    """What the storages do, by period and storage."""

    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats


class _Model:
    """A compiled shape with solver state of its own."""

    def __init__(self, shape: Shape, lp: CompiledLP, balance: cp.Constraint) -> None:
        self.shape, self.lp, self.balance = shape, lp, balance
        self.simplex = Simplex(lp.matrix)
        self.ties = TieBreak(shape, lp)

    @cached_property
    def duals(self) -> DualFace:
        return DualFace(self.lp.matrix, self.lp.rows(self.balance))


@lru_cache(maxsize=64)
def compile_shape(shape: Shape) -> tuple[CompiledLP, cp.Constraint]:
    problem, balance = clearing_problem(shape)
    return CompiledLP(problem), balance


class Auction:
    """Clears the clearings of one run. Solver state lives here, so no run depends on the one before it.

    With `once`, each LP is built to measure and not kept, which suits a whole year solved together.
    """

    def __init__(
        self, market: Market, storages: Sequence[Storage], options: Options, once: bool = False
    ) -> None:
        self._zones, self._links, self._storages = (
            len(market.zones),
            _links(market, storages),
            tuple(storages),
        )
        self._options, self._once = options, once
        self._capacity_mwh = per_storage(storages, "energy_mwh")
        self._models: dict[Shape, _Model] = {}
        self._lot_slots = 0

    def clear(self, clearing: Clearing, floor: Floats, cap: Floats) -> tuple[Operation, Prices]:
        """Schedule and prices. `floor` and `cap` cut unbounded price ranges, node by node."""
        model, numbers, vertex, raw = self._optimise(clearing)
        valid = PriceSet(model.duals, model.duals.at(numbers, vertex), not model.shape.negative_lots)
        prices = valid.choose(self._options.price_rule, floor, cap, raw)
        return self._chosen(model, numbers, vertex), prices

    def schedule(self, clearing: Clearing) -> Operation:
        """The schedule alone."""
        model, numbers, vertex, _ = self._optimise(clearing)
        return self._chosen(model, numbers, vertex)

    def nearest_levels(self, clearing: Clearing) -> Floats:
        """The last levels nearest to the clearing's ends that need no simultaneous charge and discharge."""
        model, values = self._prepare(clearing, seeks_ends=True)
        x = model.ties.never_simultaneous(model.simplex, model.lp.numbers(values))
        return x[model.ties.level][-1, :]

    def _optimise(self, clearing: Clearing) -> tuple[_Model, Numbers, Vertex, Floats]:
        model, values = self._prepare(clearing)
        numbers = model.lp.numbers(values)
        if self._options.solver == "highs":
            vertex = model.simplex.vertex(numbers)
            return model, numbers, vertex, vertex.dual[model.lp.rows(model.balance)]
        vertex = solve_and_cross_over(model.lp, values, numbers, self._options.solver, model.simplex)
        return model, numbers, vertex, np.atleast_1d(model.balance.dual_value)

    def _chosen(self, model: _Model, numbers: Numbers, vertex: Vertex) -> Operation:
        ties = model.ties
        x = ties.among(model.simplex, optimal_face(numbers, vertex)) if self._storages else vertex.x
        level = x[ties.level]
        level = np.where(level > self._capacity_mwh - DUST, self._capacity_mwh, level)
        return Operation(x[ties.charge], x[ties.discharge], level)

    def _prepare(self, clearing: Clearing, seeks_ends: bool = False) -> tuple[_Model, Values]:
        lots = () if seeks_ends else clearing.lots
        if lots:  # the slots only grow, so a changing number of lots rarely needs a new model
            self._lot_slots = max(self._lot_slots, 24, _rounded_up(max(map(len, lots))))
        shape = Shape(
            tuple(clearing.hours.tolist()),
            self._zones,
            self._links,
            self._storages,
            self._slots(clearing.orders.offers),
            self._slots(clearing.orders.bids),
            lot_slots=self._lot_slots if lots else 0,
            negative_lots=any(len(held) and held.price[0] < 0 for held in lots),
            seeks_ends=seeks_ends,
        )
        values = _values(shape, clearing)
        if self._once:
            problem, balance = clearing_problem(shape)
            return _Model(shape, CompiledLP(problem, values), balance), values
        model = self._models.get(shape)
        if model is None:
            model = self._models[shape] = _Model(shape, *compile_shape(shape))
        return model, values

    def _slots(self, steps: Steps) -> int | tuple[int, ...]:
        if self._once:
            return tuple(np.maximum(steps.counts, 1).tolist())
        return _rounded_up(int(steps.counts.max()))


def _links(market: Market, storages: Sequence[Storage]) -> tuple[Link, ...]:
    """The links, with no limit on those that can never be full.

    At a vertex, a huge finite limit would send that much power round a loop and drown the other numbers.
    """
    if not market.links:
        return ()
    most_mw = sum(storage.discharge_mw for storage in storages)
    offered_mw = (block.totals(block.orders.quantity_mw * ~block.orders.is_bid) for block in market.blocks())
    most_mw += max(by_node.reshape(-1, len(market.zones)).sum(axis=1).max() for by_node in offered_mw)
    return tuple(
        replace(link, capacity_mw=np.inf) if link.capacity_mw > most_mw + 1 else link for link in market.links
    )


def _rounded_up(count: int) -> int:
    """The next of 1, 3, 6, 12, 24 and so on: few distinct shapes, at the cost of some empty slots."""
    return 1 if count <= 1 else 3 << ((count - 1) // 3).bit_length()


def _values(shape: Shape, clearing: Clearing) -> Values:
    """The values of the parameters that `clearing_problem` names."""
    orders, ends = clearing.orders, clearing.ends
    values: dict[str, Floats | float] = {"fixed_supply_mw": orders.fixed_supply_mw.ravel()}
    for side, steps, slots in (
        ("offer", orders.offers, shape.offer_slots),
        ("bid", orders.bids, shape.bid_slots),
    ):
        padded = steps.in_slots(slots if isinstance(slots, int) else np.array(slots))
        values[f"{side}_mw"], values[f"{side}_price"] = padded
    for index in range(len(shape.storages)):
        values[f"initial{index}"] = clearing.initial_mwh[index]
        values[f"end_min{index}"], values[f"end_max{index}"] = ends.min_mwh[index], ends.max_mwh[index]
        values[f"end_value{index}"] = ends.value[index]
        if shape.lot_slots:
            lots, (energy, price) = clearing.lots[index], np.zeros((2, shape.lot_slots))
            energy[: len(lots)], price[: len(lots)] = lots.energy_mwh, lots.price
            values[f"lot_mwh{index}"], values[f"lot_price{index}"] = energy, price
    return values
