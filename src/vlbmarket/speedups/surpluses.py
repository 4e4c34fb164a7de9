"""One storage's surplus in a clearing of one zone, for many pairs of first and last levels, without a solver.

Let v be the water value of a period. At each v the storage would store a certain amount in that period. Dynamic
programming forwards from the first level, and backwards from the last, gives two levels after the period as
functions of v, and the valid water values are those at which the two meet. The lowest of them give the lowest valid
prices, and the highest the highest. By duality, the surplus follows from the prices and the water values.

Levels and values are counted as of the clearing's end, which takes leakage out of the recursion.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import Units
from vlbmarket.speedups.recursion import residual_supply
from vlbmarket.values.market import Storage, hours_left
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook

_LEAST_RETENTION = 1e-2  # below it, the tolerance on levels would differ too much from period to period


def surpluses_between(
    storage: Storage, today: OrderBook, starts_mwh: Floats, ends_mwh: Floats, options: Options, units: Units
) -> Floats:
    """By first and last level. It is NaN where only the LP can tell.

    That is where a price has no limit, or where `simultaneous: forbid` may bind. The price rule `solver` counts as
    `midpoint`.
    """
    if (1 - storage.leakage_per_hour) ** today.hours.sum() < _LEAST_RETENTION:
        return np.full((len(starts_mwh), len(ends_mwh)), np.nan)
    day = _Day(storage, today, units.dust)
    sides = {"lowest": [-1], "highest": [1]}.get(options.price_rule, [-1, 1])
    forbids = options.simultaneous == "forbid"
    return np.asarray(np.mean([day.surplus(starts_mwh, ends_mwh, side, forbids) for side in sides], axis=0))


class _Clip(NamedTuple):
    """A level as `clip(given level + shift, least, most)`. Each part is a function of the water value."""

    shift: Floats
    least: Floats
    most: Floats

    def moved(self, by_mwh: Floats) -> "_Clip":
        return _Clip(shift=self.shift + by_mwh, least=self.least + by_mwh, most=self.most + by_mwh)

    def within(self, capacity_mwh: float) -> "_Clip":
        return self._replace(least=self.least.clip(0, capacity_mwh), most=self.most.clip(0, capacity_mwh))


class _Day:
    """Functions of the water value are arrays over the cells between `self._values`, with both ends open."""

    def __init__(self, storage: Storage, today: OrderBook, dust: float) -> None:
        self._storage, self._today, self._dust = storage, today, dust
        self._supply = supply = residual_supply(today, zones=np.array([True]))
        self._weight = (1 - storage.leakage_per_hour) ** hours_left(today.hours)
        self._retention = (1 - storage.leakage_per_hour) ** today.hours.sum()
        self._round_trip_loss = 1 / storage.discharge_efficiency - storage.charge_efficiency

        # What the storage stores changes where its bid or offer passes an order, at 0, and where wasting starts to pay.
        period, step = np.nonzero(supply.top_mw > supply.bottom_mw)
        price, weight = supply.price[period, step], self._weight[period]
        wasting = -(storage.charge_cost + storage.discharge_cost) / (self._round_trip_loss or np.inf)
        charging = (price + storage.charge_cost) / storage.charge_efficiency
        discharging = (price - storage.discharge_cost) * storage.discharge_efficiency
        edges = np.unique(
            np.concatenate([charging / weight, discharging / weight, wasting / self._weight, [0.0]])
        )
        self._values = np.concatenate([[np.nan], edges, [np.nan]])
        beyond = 1 + np.abs(edges).max()
        inside = np.concatenate([[edges[0] - beyond], (edges[1:] + edges[:-1]) / 2, [edges[-1] + beyond]])
        self._stored_mwh = [self._stored(period, inside) for period in range(len(today.hours))]

    def surplus(self, starts_mwh: Floats, ends_mwh: Floats, side: int, forbids: bool) -> Floats:
        """At the lowest (`side` -1) or highest (1) valid prices, as the dual objective of the storage's own problem."""
        storage, today = self._storage, self._today
        # One period's water values at a time, as there may be a million pairs of levels.
        values = (self._values[edge] for edge in self._meeting_edges(starts_mwh, ends_mwh, side))
        value = next(values)
        surplus = value * self._retention * starts_mwh[:, None]
        for period, weight in enumerate(self._weight):
            later = next(values, value)
            bid, offer = self._orders(value * weight)
            price = self._price(period, bid, offer, side)
            per_hour = storage.charge_mw * np.maximum(bid - price, 0)
            per_hour += storage.discharge_mw * np.maximum(price - offer, 0)
            per_hour += today.inflow_mw[period, 0] * np.maximum(value * weight, 0)
            surplus += today.hours[period] * per_hour
            surplus += storage.energy_mwh * weight * np.maximum(later - value, 0)
            if forbids and self._round_trip_loss:
                surplus[(offer <= price) & (price <= bid)] = np.nan
            value = later
        surplus -= value * ends_mwh
        return np.where(np.isfinite(surplus), surplus, np.nan)

    def _orders(self, value: Floats) -> tuple[Floats, Floats]:
        """The prices below which the storage charges, and above which it discharges."""
        storage = self._storage
        bid = value * storage.charge_efficiency - storage.charge_cost
        return bid, value / storage.discharge_efficiency + storage.discharge_cost

    def _stored(self, period: int, value: Floats) -> Floats:
        """What the storage would gain in a period at each water value."""
        storage, supply, weight = self._storage, self._supply, self._weight[period]
        bid, offer = self._orders(value * weight)
        net_supply_mw = self._net_supply_mw(period)
        at_bid, at_offer = (net_supply_mw[supply.price[period].searchsorted(price)] for price in (bid, offer))
        wastes = bid > offer  # then it also trades with itself
        charge_mw = (at_bid + wastes * storage.discharge_mw).clip(0, storage.charge_mw)
        discharge_mw = (wastes * storage.charge_mw - at_offer).clip(0, storage.discharge_mw)
        gained_mw = charge_mw * storage.charge_efficiency - discharge_mw / storage.discharge_efficiency
        return np.asarray(
            weight * self._today.hours[period] * (gained_mw + self._today.inflow_mw[period, 0] * (value > 0))
        )

    def _net_supply_mw(self, period: int) -> Floats:
        """Below the first order's price, and then above each order's."""
        supply = self._supply
        return np.append(supply.bottom_mw[period, :1] if supply.price.size else 0.0, supply.top_mw[period])

    def _price(self, period: int, bid: Floats, offer: Floats, side: int) -> Floats:
        """The lowest or highest price at which the period clears with the storage's bid and offer."""
        storage, net_supply_mw = self._storage, self._net_supply_mw(period)
        loads_mw = np.array(
            [storage.charge_mw, storage.charge_mw - storage.discharge_mw, 0.0, -storage.discharge_mw]
        )
        prices = np.concatenate([[-np.inf], self._supply.price[period], [np.inf]])
        charging, both, resting, discharging = prices[
            net_supply_mw.searchsorted(loads_mw + side * self._dust)
        ]
        between = np.maximum(np.where(bid > offer, both, resting), np.minimum(bid, offer))
        return np.asarray(
            np.minimum(np.minimum(charging, between), np.maximum(discharging, np.maximum(bid, offer)))
        )

    def _meeting_edges(self, starts_mwh: Floats, ends_mwh: Floats, side: int) -> Iterator[Ints]:
        """For each period, by first and last level: the first cell in which the forward level passes the backward one.

        Both are a clip of three functions, so that cell follows from where each pair of those functions meets.
        """
        start, end = self._retention * starts_mwh[:, None], ends_mwh[None, :]
        capacity_mwh, margin = self._storage.energy_mwh * self._weight, side * self._dust
        zeros = np.zeros(len(self._values) - 1)
        given = _Clip(shift=zeros, least=zeros, most=zeros + self._storage.energy_mwh)
        backwards = [given]
        for period in range(len(capacity_mwh) - 1, 0, -1):
            backwards.append(backwards[-1].moved(-self._stored_mwh[period]).within(capacity_mwh[period - 1]))

        def passes(ahead: Floats, behind: Floats, lead_mwh: Floats | float) -> Ints:
            return np.asarray((ahead - behind).searchsorted(margin - lead_mwh))

        forward = given
        for period, backward in enumerate(reversed(backwards)):
            forward = forward.moved(self._stored_mwh[period])
            # A greater forward level passes sooner, and a greater backward level is passed later.
            shifted, least, most = (
                np.minimum(
                    np.maximum(passes(ahead, backward.shift, own - end), passes(ahead, backward.least, own)),
                    passes(ahead, backward.most, own),
                )
                for ahead, own in ((forward.shift, start), (forward.least, 0.0), (forward.most, 0.0))
            )
            yield np.maximum(np.minimum(shifted, least), most)
            forward = forward.within(capacity_mwh[period])
