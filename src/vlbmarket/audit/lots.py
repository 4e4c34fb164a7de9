"""The checks of the lots: their energy, their update, their prices, and the cover that they promise."""

from collections.abc import Iterator, Sequence

import numpy as np

from vlbmarket.audit.findings import Measure
from vlbmarket.audit.values import OWN_SIZE
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import LEAKED_AWAY, LEAST_RETENTION
from vlbmarket.methods.parts import Promise
from vlbmarket.run import Run
from vlbmarket.settlement.accounts import Accounts
from vlbmarket.settlement.cycles import turnover
from vlbmarket.values.lots import NO_LOTS, Lots
from vlbmarket.values.market import Storage, hours_left


def lot_measures(run: Run, accounts: Accounts) -> Iterator[Measure]:
    setup, units, levels = run.setup, run.units, run.edge_levels_mwh
    held_mwh = np.array([[np.abs(lots.energy_mwh).sum() for lots in row] for row in run.lots[1:]])
    yield Measure("lot_sum", np.abs(held_mwh - levels[1:]), units.mwh)

    # Money. Lots merge within a few millionths of a price unit, and dust can sit in the dearest of them.
    offered = [solve.clearing.lots for solve in run.solves]
    dearest = np.maximum(*(_dearest(lots) for lots in (offered, run.lots[1:])))
    dearest = np.maximum(
        dearest,
        np.maximum.reduceat(np.abs(setup.at_storages(run.prices.price)), setup.market.calendar.edges[:-1]),
    )
    traded = turnover(run)
    dust = 4 * units.mwh * (units.price + dearest) / setup.per_storage("discharge_efficiency")
    size = dust + 4 * units.price * np.maximum(levels[:-1], levels[1:]) + traded
    size += OWN_SIZE * dearest * levels[1:]
    audits = [_LotAudit(run, accounts, s) for s in range(len(setup.storages))]
    errors = np.array([[audit.errors(clearing) for clearing in range(len(size))] for audit in audits]).T
    yield Measure("lot_update", errors[0], size)
    promise = setup.method.lots.promise()
    if promise:
        yield Measure("lot_rule", errors[1], size)
    if promise and promise.recovers_cost:
        yield _cover(run, accounts, size)


def _dearest(lots: Sequence[Sequence[Lots]]) -> Floats:
    return np.array(
        [[max(-held.price[0], held.price[-1]) if len(held) else 0.0 for held in row] for row in lots]
    )


def _cover(run: Run, accounts: Accounts, size: Floats) -> Measure:
    """The paper's argument needs every lot to fetch its price.

    A negative lot need not: the LP may sell it below that price to put a cheaper lot in its place, and one held at
    the start was never paid for. Once that has happened, a negative cover is the method's true result until the
    storage is empty again. The book of a lot that leaks away is a true loss as well, and is allowed for exactly.
    """
    has_negative = np.array([[lots.price.min(initial=0) < 0 for lots in row] for row in run.lots[:-1]])
    has_new = np.array([[len(booking.new) > 0 for booking in solve.bookings] for solve in run.solves])
    excused = has_negative & has_new & (run.setup.market.calendar.totals(run.lot_discharge_mw) > 0)
    excused[0] |= has_negative[0]
    size = size.copy()
    lost = run.written_off
    goes_on = run.edge_levels_mwh > 0
    for clearing in range(1, len(size)):
        excused[clearing] |= excused[clearing - 1] & goes_on[clearing]
        size[clearing] += size[clearing - 1] * goes_on[clearing]
        lost[clearing] += lost[clearing - 1] * goes_on[clearing]
    return Measure("cover", -accounts.cover - lost, size, excused)


class _LotAudit:
    """One storage's lots, worked out anew from the run's trades and prices. Errors are in money."""

    def __init__(self, run: Run, accounts: Accounts, s: int) -> None:
        self._run = run
        self._s = s
        self._cover = accounts.cover[:, s]
        self._storage: Storage = run.setup.storages[s]
        self._promise = run.setup.method.lots.promise()

    def errors(self, clearing: int) -> tuple[float, float]:
        """The error of the value update, and that of the prices which the lot rule set."""
        run, s, storage = self._run, self._s, self._storage
        solve = run.solves[clearing]
        before = run.lots[clearing][s]
        after = run.lots[clearing + 1][s]
        booking, offered = solve.bookings[s], solve.clearing.lots[s]
        if not (len(before) or len(after) or len(offered) or len(booking.new)):
            return booking.written_off, 0.0
        lasting = max(
            (1 - storage.leakage_per_hour) ** float(solve.clearing.order_book.hours.sum()), LEAST_RETENTION
        )
        aged, lost = self._less_remnants(before.aged(lasting))
        new, lost_at_once = self._less_remnants(booking.new)
        update = self._update_error(clearing, offered) + self._distance(aged, offered)
        update += abs(booking.written_off - lost - lost_at_once)
        if self._promise is None:
            return update, 0.0
        earned = self._cover[clearing] - after.book(storage.discharge_efficiency)
        rule = self._distance(self._priced(self._promise, booking.kept, new, earned), after)
        if clearing == 0:
            opening = Lots.opening(storage)
            paid = opening.book(storage.discharge_efficiency)
            rule += self._distance(self._priced(self._promise, NO_LOTS, opening, -paid), before)
        return update, rule

    def _update_error(self, clearing: int, offered: Lots) -> float:
        run, s, storage = self._run, self._s, self._storage
        calendar = run.setup.market.calendar
        booking = run.solves[clearing].bookings[s]
        kept, new = booking.kept, booking.new
        span = calendar.span(clearing, clearing + 1)
        discharge_efficiency = storage.discharge_efficiency
        hours = calendar.hours[span]
        price = run.prices.price[span, storage.zone]
        from_lots_mw = run.lot_discharge_mw[span, s]
        weight = (
            np.maximum((1 - storage.leakage_per_hour) ** hours_left(hours), LEAST_RETENTION)
            if storage.leakage_per_hour
            else 1.0
        )
        lasting_hours, intra_mw = weight * hours, run.operation.discharge_mw[span, s] - from_lots_mw
        level_mwh, held_mwh = (
            float(run.operation.level_mwh[span.stop - 1, s]),
            float(offered.energy_mwh.sum()),
        )

        # The cheapest lots go, and no more than the fall in level unless they are negative.
        sold_mwh = float(lasting_hours @ from_lots_mw) / discharge_efficiency
        wrong_mwh = max(
            sold_mwh - max(held_mwh - level_mwh, float(offered.energy_mwh @ (offered.price < 0))), 0.0
        )
        wrong_mwh += abs(held_mwh - sold_mwh + new.energy_mwh.sum() - level_mwh) - min(intra_mw.min(), 0.0)
        error = self._distance(offered.without_cheapest(sold_mwh), kept)
        if len(new):
            stored_mwh = lasting_hours * storage.charge_efficiency * run.operation.charge_mw[span, s]
            stored_mwh = np.append(stored_mwh, lasting_hours @ run.operation.inflow_mw[span, s])
            cost = np.append((price + storage.charge_cost) / (weight * storage.charge_efficiency), 0.0)
            local_mwh = stored_mwh - new.energy_mwh
            wrong_mwh -= min(local_mwh.min(), new.energy_mwh.min(), 0.0)  # eq:total, eq:mov_pos
            error += float(np.abs(new.price * discharge_efficiency - cost) @ np.abs(new.energy_mwh))
            # eq:val_obj, eq:rev_pos: the profit is that of using the dearest charge first, unless that is a loss.
            dearest = (-cost).argsort()
            most_mwh = np.diff(np.minimum(stored_mwh[dearest].cumsum(), local_mwh.sum()), prepend=0.0)
            revenue = float((hours * intra_mw) @ (price - storage.discharge_cost))
            error += abs(revenue - cost @ local_mwh - max(revenue - cost[dearest] @ most_mwh, 0.0))
        return float(error + wrong_mwh * (run.units.price + np.abs(price).max()))

    def _less_remnants(self, lots: Lots) -> tuple[Lots, float]:
        """The lots with those that have leaked away at a price of zero, and the book that this takes."""
        storage = self._storage
        if not storage.leakage_per_hour:
            return lots, 0.0
        is_left = lots.energy_mwh >= max(LEAKED_AWAY * storage.energy_mwh, self._run.units.dust)
        lost = Lots(lots.energy_mwh[~is_left], lots.price[~is_left]).book(storage.discharge_efficiency)
        return lots.priced(np.where(is_left, lots.price, 0.0)), lost

    def _priced(self, promise: Promise, kept: Lots, new: Lots, earned: float) -> Lots:
        lots = kept.priced(kept.price * (1 - promise.discount)) + new
        if not promise.is_funded:
            return lots
        book = lots.book(self._storage.discharge_efficiency)
        # The book comes down to what the storage is still owed.
        return lots.priced(
            np.maximum(lots.price, 0.0) * (min(max(-earned, 0.0) / book, 1.0) if book else 0.0)
        )

    def _distance(self, one: Lots, other: Lots) -> float:
        """The least change of prices, weighted by energy, that turns one set of lots into the other."""
        if one is other:
            return 0.0
        energy_mwh = np.concatenate([one.energy_mwh, -other.energy_mwh])
        price = np.concatenate([one.price, other.price])
        rows = np.flatnonzero(~(np.abs(energy_mwh) < self._run.units.dust))
        rows = rows[price[rows].argsort()]
        price = price[rows]
        surplus_mwh = energy_mwh[rows].cumsum()
        return float(np.abs(surplus_mwh[:-1]) @ (price[1:] - price[:-1]))
