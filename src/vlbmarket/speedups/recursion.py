"""The value of one storage's energy, carried back through a clearing without a solver.

This is backward dynamic programming on the level as a function of its marginal value. Let `e_t(v)` be the level
after period t at which one more MWh is worth v, and `s_t(v)` what the storage would store in that period at that
value. Then

    e_{t-1}(v) = clip(e_t(v) - s_t(v), 0, capacity).

With leakage, levels and values are scaled by the share that is kept. Each value v has a recursion of its own, so all
are done at once. A chain of such steps is again one shift and one clip. These are worked out once for a clearing,
and then serve for any curve at its end.
"""

from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import SUMMATION
from vlbmarket.values.market import Storage, hours_left
from vlbmarket.values.order_book import OrderBook, Steps
from vlbmarket.values.terms import Curve

_LEAST_RETENTION = 1e-30  # below it nothing is left of a value, and dividing by it could overflow


class Holdings(NamedTuple):
    """`level_mwh[k]` is worth more than any price between `price[k - 1]` and `price[k]`. It has one entry more."""

    price: Floats  # rising, above zero
    level_mwh: Floats  # falling, to zero

    @staticmethod
    def of(curve: Curve) -> "Holdings":
        positive = curve.value > 0
        return Holdings(
            curve.value[positive][::-1], np.append(curve.energy_mwh[positive].cumsum()[::-1], 0.0)
        )

    def curve(self, capacity_mwh: float) -> Curve:
        edges = np.append(self.level_mwh[::-1], capacity_mwh)
        return Curve(np.diff(edges), np.append(self.price[::-1], 0.0))


WORTHLESS = Holdings(np.empty(0), np.zeros(1))


class Supply(NamedTuple):
    """One storage's residual supply, by period and step. A step is power above (+) or below (-) resting."""

    price: Floats
    bottom_mw: Floats
    top_mw: Floats


def residual_supply(offers: Floats, bids: Floats, price: Floats, fixed_mw: Floats) -> Supply:
    """From MW and prices by period and order. A market that does not balance by itself is taken as if it just did."""
    order = np.arange(len(price))[:, None], price.argsort(axis=1, kind="stable")
    # Net supply at each edge. Neither sum takes in an order beyond the edge, so a huge one costs no digits.
    edges = np.zeros((len(price), price.shape[1] + 1))
    edges[:, 1:] += offers[order].cumsum(axis=1)
    edges[:, :-1] -= bids[order][:, ::-1].cumsum(axis=1)[:, ::-1]
    edges += np.clip(fixed_mw, -edges[:, -1], -edges[:, 0])[:, None]
    return Supply(price[order], edges[:, :-1], edges[:, 1:])


def zone_orders(order_book: OrderBook, zone: int) -> tuple[Floats, Floats, Floats]:
    """Offered MW, bid MW and price in one zone, by period and order."""
    (offered, asked), (bid, paid) = (
        _by_zone_period(steps, zone, order_book.zones) for steps in (order_book.offers, order_book.bids)
    )
    return np.hstack([offered, 0 * bid]), np.hstack([0 * offered, bid]), np.hstack([asked, paid])


def _by_zone_period(steps: Steps, zone: int, zones: int) -> Floats:
    counts = steps.counts
    table = np.zeros((2, len(counts), counts.max()))
    table[:, np.arange(counts.max()) < counts[:, None]] = steps.quantity_mw, steps.price
    return table[:, zone::zones]


class StepBack:
    """What one clearing does to the value of a storage's energy."""

    def __init__(self, storage: Storage, hours: Floats, supply: Supply, inflow_mw: Floats) -> None:
        self._capacity_mwh = capacity_mwh = storage.energy_mwh
        lasting = 1 - storage.leakage_per_hour
        weight = np.maximum(lasting ** hours_left(hours), _LEAST_RETENTION)
        self._retention = max(lasting ** float(hours.sum()), _LEAST_RETENTION)
        price, bottom, top = supply
        charge_efficiency, discharge_efficiency, dt = (
            storage.charge_efficiency,
            storage.discharge_efficiency,
            hours[:, None],
        )
        stored = dt * charge_efficiency * (top.clip(0, storage.charge_mw) - bottom.clip(0, storage.charge_mw))
        drawn = (
            dt
            / discharge_efficiency
            * (top.clip(-storage.discharge_mw, 0) - bottom.clip(-storage.discharge_mw, 0))
        )
        # Above its threshold, a step is charged, or is no longer discharged. Prices are as of the clearing's end.
        threshold = np.hstack(
            [
                (price + storage.charge_cost) / charge_efficiency,
                (price - storage.discharge_cost) * discharge_efficiency,
            ]
        )
        energy_mwh = np.hstack([stored, drawn])
        period, step = np.nonzero(energy_mwh)
        thresholds = np.maximum(threshold[period, step], 0.0) / weight[period]
        grid, cell = np.unique(np.append(thresholds, 0.0), return_inverse=True)
        rise = np.bincount(period * len(grid) + cell[:-1], energy_mwh[period, step], len(hours) * len(grid))
        rise = rise.reshape(len(hours), -1).cumsum(axis=1) + (hours * inflow_mw - drawn.sum(axis=1))[:, None]

        # What is asked of the start, when nothing and when everything is asked of the end.
        ends = np.repeat([[0.0], [capacity_mwh]], len(grid), axis=1)
        for gained, kept in zip(
            rise[::-1], np.maximum(lasting ** hours[::-1], _LEAST_RETENTION), strict=True
        ):
            ends -= gained
            if kept < 1:
                ends /= kept
            np.minimum(np.maximum(ends, 0.0, out=ends), capacity_mwh, out=ends)
        self._price, self._shift, (self._least, self._most) = grid[1:], weight @ rise, ends

    def __call__(self, after: Holdings) -> Holdings:
        price = np.concatenate([self._price, after.price])
        order = price.argsort(kind="stable")
        theirs = np.concatenate([[0], (order >= len(self._price)).cumsum()])
        ours = np.arange(len(theirs)) - theirs
        level = (after.level_mwh[theirs] - self._shift[ours]) / self._retention
        level = np.minimum(np.maximum(level, self._least[ours]), self._most[ours])
        falls = np.flatnonzero(level[:-1] - level[1:] > SUMMATION * self._capacity_mwh / 100)
        return Holdings(price[order[falls]] * self._retention, np.append(level[falls], 0.0))
