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

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.tolerances import SUMMATION
from vlbmarket.values.market import Storage, hours_left
from vlbmarket.values.order_book import OrderBook, Steps
from vlbmarket.values.terms import Curve

_LEAST_RETENTION = 1e-30  # below it nothing is left of a value, and dividing by it could overflow


class Holdings(NamedTuple):
    """How much a storage wants to hold at each marginal value: a value curve with its axes swapped.

    It wants `level_mwh[k]` at any value between `price[k - 1]` and `price[k]`, so the levels have one entry more.
    """

    price: Floats  # rising, above zero
    level_mwh: Floats  # falling, to zero

    @staticmethod
    def of_steps(edges_mwh: Floats, value: Floats) -> "Holdings":
        """From the marginal value between each two levels."""
        value = np.minimum.accumulate(value)
        # Values that differ by rounding alone are one step, so that no tie is broken by chance.
        ends = np.flatnonzero(value - np.append(value[1:], 0.0) > SUMMATION * value[0])
        return Holdings(price=value[ends][::-1], level_mwh=np.append(edges_mwh[ends + 1][::-1], 0.0))

    def curve(self, capacity_mwh: float) -> Curve:
        edges_mwh = np.append(self.level_mwh[::-1], capacity_mwh)
        return Curve(energy_mwh=np.diff(edges_mwh), value=np.append(self.price[::-1], 0.0))

    def worth(self, levels_mwh: Floats) -> Floats:
        """The whole value of each of these levels."""
        level_mwh = self.level_mwh[::-1]
        worth = np.concatenate([[0.0], ((level_mwh[1:] - level_mwh[:-1]) * self.price[::-1]).cumsum()])
        return np.asarray(np.interp(levels_mwh, level_mwh, worth))

    def marginal_values(self, edges_mwh: Floats) -> Floats:
        """The mean value of a MWh between each two levels."""
        return np.diff(self.worth(edges_mwh)) / np.diff(edges_mwh)

    def before_gift(self, gift_mwh: float, capacity_mwh: float) -> "Holdings":
        """The holdings just before the storage gets some energy for nothing, or loses some if that is negative."""
        level_mwh = (self.level_mwh[:-1] - gift_mwh).clip(0.0, capacity_mwh)
        return Holdings(price=self.price, level_mwh=np.append(level_mwh, 0.0))


WORTHLESS = Holdings(price=np.empty(0), level_mwh=np.zeros(1))


class Supply(NamedTuple):
    """One storage's residual supply, by period and step. A step is power above (+) or below (-) resting."""

    price: Floats
    bottom_mw: Floats
    top_mw: Floats

    def between(self, low_mw: float, high_mw: float) -> tuple[Ints, Floats, Floats]:
        """The period, price and size of each step, as far as it lies between two powers."""
        size_mw = np.minimum(self.top_mw, high_mw) - np.maximum(self.bottom_mw, low_mw)
        is_step = size_mw > 0
        return np.arange(len(is_step)).repeat(is_step.sum(axis=1)), self.price[is_step], size_mw[is_step]


def residual_supply(order_book: OrderBook, zones: Bools) -> Supply:
    """Of the marked zones as one market. One that does not balance by itself is taken as if it just did."""
    offered_mw, offer_price = _by_period(order_book.offers, zones)
    bid_mw, bid_price = _by_period(order_book.bids, zones)
    price = np.hstack([offer_price, bid_price])
    order = np.arange(len(price))[:, None], price.argsort(axis=1, kind="stable")
    offers_mw = np.hstack([offered_mw, np.zeros(bid_mw.shape)])[order]
    bids_mw = np.hstack([np.zeros(offered_mw.shape), bid_mw])[order]
    # Net supply at each edge. Neither sum takes in an order beyond the edge, so a huge one costs no digits.
    edges_mw = np.zeros((len(price), price.shape[1] + 1))
    edges_mw[:, 1:] += offers_mw.cumsum(axis=1)
    edges_mw[:, :-1] -= bids_mw[:, ::-1].cumsum(axis=1)[:, ::-1]
    fixed_mw = order_book.fixed_supply_mw[:, zones].sum(axis=1)
    edges_mw += np.clip(fixed_mw, -edges_mw[:, -1], -edges_mw[:, 0])[:, None]
    return Supply(price=price[order], bottom_mw=edges_mw[:, :-1], top_mw=edges_mw[:, 1:])


def _by_period(steps: Steps, zones: Bools) -> Floats:
    """The MW and the prices of the marked zones' steps, each by period and step, and padded with zeros."""
    period, zone = np.divmod(steps.zone_period, len(zones))
    is_marked = zones[zone]
    counts = np.bincount(period[is_marked], minlength=len(steps.counts) // len(zones))
    table = np.zeros((2, len(counts), counts.max()))
    table[:, np.arange(counts.max()) < counts[:, None]] = steps.quantity_mw[is_marked], steps.price[is_marked]
    return table


class StepBack:
    """What one clearing does to the value of a storage's energy. Call it with the holdings at the clearing's end."""

    def __init__(self, storage: Storage, hours: Floats, supply: Supply, inflow_mw: Floats) -> None:
        self._capacity_mwh = capacity_mwh = storage.energy_mwh
        lasting = 1 - storage.leakage_per_hour
        weight = np.maximum(lasting ** hours_left(hours), _LEAST_RETENTION)
        self._retention = max(lasting ** float(hours.sum()), _LEAST_RETENTION)

        # Above its threshold, a step is charged, or is no longer discharged.
        charges, charge_price, charge_mw = supply.between(0.0, storage.charge_mw)
        discharges, discharge_price, discharge_mw = supply.between(-storage.discharge_mw, 0.0)
        stored_mwh = hours[charges] * storage.charge_efficiency * charge_mw
        drawn_mwh = hours[discharges] / storage.discharge_efficiency * discharge_mw
        charged_above = (charge_price + storage.charge_cost) / storage.charge_efficiency
        kept_above = (discharge_price - storage.discharge_cost) * storage.discharge_efficiency
        period, energy_mwh = np.append(charges, discharges), np.append(stored_mwh, drawn_mwh)
        thresholds = np.maximum(np.append(charged_above, kept_above), 0.0)
        # Prices are as of the clearing's end.
        prices, place = np.unique(np.append(thresholds / weight[period], 0.0), return_inverse=True)

        # By period and marginal value: how much the level rises.
        steps_mwh = np.bincount(period * len(prices) + place[:-1], energy_mwh, len(hours) * len(prices))
        rise_mwh: Floats = steps_mwh.reshape(len(hours), -1).cumsum(axis=1, dtype=float)
        rise_mwh += (hours * inflow_mw - np.bincount(discharges, drawn_mwh, len(hours)))[:, None]

        # The level that is wanted at the start, if the storage is to end empty, and if it is to end full.
        wanted_mwh = np.repeat([[0.0], [capacity_mwh]], len(prices), axis=1)
        retentions = np.maximum(lasting**hours, _LEAST_RETENTION)
        for gained_mwh, retention in zip(rise_mwh[::-1], retentions[::-1], strict=True):
            wanted_mwh -= gained_mwh
            if retention < 1:
                wanted_mwh /= retention
            np.minimum(np.maximum(wanted_mwh, 0.0, out=wanted_mwh), capacity_mwh, out=wanted_mwh)
        # Where the two are the same, the end has no say, and a price matters only if that level changes at it.
        least_mwh, most_mwh = wanted_mwh
        matters = np.append(True, least_mwh[1:] < most_mwh[:-1])
        self._price = prices[matters][1:]
        self._shift_mwh = (weight @ rise_mwh)[matters]
        self._least_mwh, self._most_mwh = least_mwh[matters], most_mwh[matters]

        # These three count only what has not leaked away by the clearing's end.
        self.lasting_hours = float(weight @ hours)
        self.inflow_mwh = float(weight @ (hours * inflow_mw))
        self.chargeable_mwh = float(weight[charges] @ stored_mwh)  # at any price
        is_real = energy_mwh > SUMMATION * capacity_mwh
        self.highest_price = float(thresholds.max(initial=0.0, where=is_real))  # of a MWh in store

    def __call__(self, after: Holdings) -> Holdings:
        price = np.concatenate([self._price, after.price])
        order = price.argsort(kind="stable")
        # For each stretch between two of all these prices: its place among those of the end, and among our own.
        of_end = np.concatenate([[0], (order >= len(self._price)).cumsum()])
        own = np.arange(len(of_end)) - of_end
        level_mwh = (after.level_mwh[of_end] - self._shift_mwh[own]) / self._retention
        level_mwh = np.minimum(np.maximum(level_mwh, self._least_mwh[own]), self._most_mwh[own])
        falls = np.flatnonzero(level_mwh[:-1] - level_mwh[1:] > SUMMATION * self._capacity_mwh / 100)
        return Holdings(
            price=price[order[falls]] * self._retention, level_mwh=np.append(level_mwh[falls], 0.0)
        )
