"""The residual supply of each storage: the prices that it meets as it charges or discharges more.

In a period in which no link holds the storages back, all orders of an island form one exact merit order. Zones and
links then leave no trace. In the other periods, prices are read from trial clearings at fixed outputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.clearing.auction import Auction
from vlbmarket.speedups.islands import Islands
from vlbmarket.speedups.recursion import Supply, residual_supply
from vlbmarket.values.market import Storage, per_storage
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.outcome import Outcome
from vlbmarket.values.pools import Pool, design_of, member_counts
from vlbmarket.values.terms import Clearing, Curve, Terms

# Where links bind, the way to full charge is cut into this many steps, and so is the way to full discharge.
_TRIAL_STEPS = 4


class Supplies:
    """Works out the residual supplies of one run's storages."""

    def __init__(self, auction: Auction) -> None:
        market, storages = auction.market, auction.storages
        self._zone = np.array([storage.zone for storage in storages], dtype=int)
        self._in_zone = np.eye(len(market.zones))[self._zone]
        ends = ((link.origin, link.destination) for link in market.links)
        self._island_of_zone = Islands.of(len(market.zones), ends).root
        self._island = self._island_of_zone[self._zone]
        self._charge_mw = per_storage(storages, "charge_mw")
        self._discharge_mw = per_storage(storages, "discharge_mw")
        self._likeness = _likeness(storages) * (self._island[:, None] == self._island)
        self._probes = [_Probe(auction, sign) for sign in (1, -1)] if market.links else []

    def of(self, order_book: OrderBook, load_mw: Floats) -> list[Supply]:
        """By storage. `load_mw` is what each charges less what it discharges, and the others are taken around that."""
        up_mw, down_mw = self._charge_mw - load_mw, self._discharge_mw + load_mw
        order_book = replace(order_book, fixed_supply_mw=order_book.fixed_supply_mw - load_mw @ self._in_zone)
        pooled = {
            island: residual_supply(order_book, self._island_of_zone == island)
            for island in set(self._island.tolist())
        }
        up_share, down_share = self._share(up_mw), self._share(down_mw)

        def own(edges_mw: Floats, index: int) -> Floats:
            share = np.where(edges_mw > 0, up_share[:, [index]], down_share[:, [index]])
            return np.asarray(load_mw[:, [index]] + edges_mw * share)

        supplies = []
        for index, island in enumerate(self._island.tolist()):
            price, bottom_mw, top_mw = pooled[island]
            supplies.append(Supply(price=price, bottom_mw=own(bottom_mw, index), top_mw=own(top_mw, index)))
        if not self._probes:
            return supplies
        return self._with_congestion(supplies, order_book, load_mw, rooms_mw=(up_mw, down_mw))

    def _share(self, room_mw: Floats) -> Floats:
        """A storage's share in a change of output, as storages like it change theirs along with it."""
        joint_mw = room_mw @ self._likeness
        return np.asarray(np.divide(room_mw, joint_mw, out=np.ones_like(room_mw), where=joint_mw > 0))

    def _with_congestion(
        self,
        supplies: list[Supply],
        order_book: OrderBook,
        load_mw: Floats,
        rooms_mw: tuple[Floats, Floats],
    ) -> list[Supply]:
        """The supplies, with the steps of trial clearings in the periods in which a link binds."""
        is_congested, reaches_mw = np.zeros(load_mw.shape, dtype=bool), []
        in_island = self._island[:, None] == self._island_of_zone
        for probe, room_mw in zip(self._probes, rooms_mw, strict=True):
            reach_mw, outcome = probe.farthest(order_book, room_mw)
            reaches_mw.append(reach_mw)
            lowest = np.where(in_island, outcome.prices.low[:, None], -np.inf).max(axis=2)
            highest = np.where(in_island, outcome.prices.high[:, None], np.inf).min(axis=2)
            is_congested |= lowest > highest + probe.price_tie
        if not is_congested.any():
            return supplies
        (up_mw, down_mw), (up, down) = reaches_mw, self._probes
        price = np.concatenate([down.prices(order_book, down_mw)[::-1], up.prices(order_book, up_mw)])
        fraction = np.linspace(-1, 1, 2 * _TRIAL_STEPS + 1)[:, None, None]
        edges_mw = load_mw + fraction * np.where(fraction > 0, up_mw, down_mw)
        bottom_mw = edges_mw[:-1]
        top_mw = np.where(is_congested & np.isfinite(price), edges_mw[1:], bottom_mw)
        price = np.where(np.isfinite(price), price, 0.0)
        return [
            Supply(
                price=np.hstack([pooled.price, price[..., index].T]),
                bottom_mw=np.hstack([pooled.bottom_mw, bottom_mw[..., index].T]),
                top_mw=np.hstack(
                    [
                        np.where(is_congested[:, [index]], pooled.bottom_mw, pooled.top_mw),
                        top_mw[..., index].T,
                    ]
                ),
            )
            for index, pooled in enumerate(supplies)
        ]


def _likeness(storages: Sequence[Storage]) -> Floats:
    """By pair of storages: the shorter duration over the longer. Storages that are alike fill and empty together."""
    power_mw = np.maximum(per_storage(storages, "charge_mw"), per_storage(storages, "discharge_mw"))
    rate = power_mw / per_storage(storages, "energy_mwh")
    slower, faster = np.minimum.outer(rate, rate), np.maximum.outer(rate, rate)
    return np.asarray(np.divide(slower, faster, out=np.ones_like(slower), where=faster > 0))


class _Probe:
    """Clears the market with every storage's load raised (`sign` 1) or lowered (-1) by a fixed amount.

    Each storage has a stand-in that gives back, at a prohibitive price, what the market cannot serve.
    """

    def __init__(self, auction: Auction, sign: int) -> None:
        calendar = auction.market.calendar
        hours = _TRIAL_STEPS * float((calendar.periods * calendar.period_hours).max())
        stand_ins = []
        for storage, members in zip(auction.storages, member_counts(auction.storages).tolist(), strict=True):
            power_mw = storage.charge_mw + storage.discharge_mw
            stand_ins.append(
                Pool(  # so that it takes the storage's place in the order of the tie-break
                    members=members,
                    member_design=design_of(storage),
                    name=storage.name,
                    zone=storage.zone,
                    energy_mwh=2 * hours * power_mw + auction.units.mwh,
                    charge_mw=power_mw * (sign < 0),
                    discharge_mw=power_mw * (sign > 0),
                )
            )
        # Only the price ranges are read, and this rule costs the least on top of them.
        self._auction = Auction(auction.market, stand_ins, Options(price_rule="solver"), auction.units)
        self._sign, self._zone = sign, [storage.zone for storage in stand_ins]
        self._in_zone = np.eye(len(auction.market.zones))[self._zone]
        self._members = member_counts(auction.storages)
        self.price_tie = auction.units.tie

    def farthest(self, order_book: OrderBook, room_mw: Floats) -> tuple[Floats, Outcome]:
        """How much of their room the storages can use all at once, and the market as it clears then."""
        all_orders_mw = (order_book.offered_mw + order_book.bid_mw).sum(axis=1, keepdims=True)
        room_mw = np.minimum(room_mw, all_orders_mw * self._members)
        outcome = self._cleared(order_book, room_mw)
        given_back_mw = outcome.operation.charge_mw + outcome.operation.discharge_mw
        return np.maximum(room_mw - given_back_mw, 0.0), outcome

    def prices(self, order_book: OrderBook, reach_mw: Floats) -> Floats:
        """By step, period and storage: the price at its zone in the middle of the step; NaN if there is none."""
        middles = (np.arange(_TRIAL_STEPS) + 0.5) / _TRIAL_STEPS
        steps = OrderBook.join([order_book] * _TRIAL_STEPS)
        prices = self._cleared(steps, np.vstack([middle * reach_mw for middle in middles])).prices
        price = (prices.low if self._sign > 0 else prices.high)[:, self._zone]
        is_real = np.abs(price) < self._prohibitive(order_book) / 2
        return np.where(is_real, price, np.nan).reshape(_TRIAL_STEPS, *reach_mw.shape)

    def _cleared(self, order_book: OrderBook, change_mw: Floats) -> Outcome:
        fixed_supply_mw = order_book.fixed_supply_mw - self._sign * change_mw @ self._in_zone
        energy_mwh = per_storage(self._auction.storages, "energy_mwh")
        value = self._sign * self._prohibitive(order_book)
        clearing = Clearing(
            order_book=replace(order_book, fixed_supply_mw=fixed_supply_mw),
            initial_mwh=energy_mwh * (self._sign > 0),
            terms=Terms.free(len(energy_mwh), [Curve.flat(value, size) for size in energy_mwh]),
        )
        return self._auction.clear(clearing, range(0))

    def _prohibitive(self, order_book: OrderBook) -> float:
        """Well above any order's price, as power flow can lead to prices beyond them all."""
        prices = np.concatenate([order_book.offers.price, order_book.bids.price])
        return 16 * float(np.abs(prices).max(initial=self._auction.units.price))
