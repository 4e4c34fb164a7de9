"""The checks that each storage obeys its physics, and does what is best for it at the prices."""

from collections.abc import Iterator

import numpy as np

from vlbmarket.audit.findings import Measure, worst
from vlbmarket.audit.future import curve_error, expectation_bands
from vlbmarket.audit.values import Band, band_of_steps, beyond_limits, carried_back, level_error, own_band
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.run import Run, Solve
from vlbmarket.settlement.best_response import power_limits
from vlbmarket.values.market import hours_left, retention
from vlbmarket.values.terms import Curve

# A cyclic storage's first value must agree with its last. Each round carries that once more through the run.
_CYCLIC_ROUNDS = 3


def physical_measures(run: Run) -> Iterator[Measure]:
    setup, calendar, unit = run.setup, run.setup.market.calendar, run.units.mwh
    beyond = beyond_limits(setup.storages, run.operation, power_limits(run))
    yield Measure("storage_bounds", worst(calendar, beyond), unit)
    error = level_error(setup.storages, calendar.hours, setup.per_storage("initial_mwh"), run.operation)
    yield Measure("storage_level", worst(calendar, error), unit)
    if setup.options.simultaneous == "forbid":
        yield Measure(
            "one_direction",
            worst(calendar, np.minimum(run.operation.charge_mw, run.operation.discharge_mw)),
            unit,
        )


class StorageSupport:
    """How far each storage is from its best schedule: at the prices, at their lows, and at their highs."""

    def __init__(self, run: Run) -> None:
        self._run, self._slack = run, AUDIT * run.units.mwh
        setup, calendar = run.setup, run.setup.market.calendar
        self._forecast_error = np.full(calendar.clearings, np.nan)
        lasts = [int(calendar.edges[solve.clearings.stop]) - 1 for solve in run.solves]
        ends, claims_gap = self._end_bands(lasts)
        bonus, is_lattice = self._bonuses()
        prices = np.array(
            [setup.at_storages(price) for price in (run.prices.price, run.prices.low, run.prices.high)]
        )
        own = own_band(setup.storages, run.operation, power_limits(run), prices, bonus, self._slack)

        cyclic = run.solves[0].clearing.terms.cyclic
        first_kept = retention(setup.storages, calendar.hours[:1])
        for _ in range(1 if cyclic is None else _CYCLIC_ROUNDS):
            own.least[:, lasts], own.most[:, lasts] = Band(own.least[:, lasts], own.most[:, lasts]) & ends
            band = carried_back(
                setup.storages, calendar.hours, run.operation.level_mwh, own, lasts, self._slack
            )
            if cyclic is not None:
                first = Band(
                    *(
                        np.where(cyclic, end[:, :1] * first_kept, last)
                        for end, last in zip(band, ends, strict=True)
                    )
                )
                ends &= first.at_limits(
                    run.operation.level_mwh[lasts], 0.0, setup.per_storage("energy_mwh"), self._slack
                )
        gap = band.gap(setup.storages, run.units)
        gap[:, lasts] = np.maximum(gap[:, lasts], claims_gap)
        # Values carry backwards, so a fault shows in its own period and those before. Keep the latest.
        goes_on = ~np.isin(np.arange(len(run.prices.price) - 1), lasts)[:, None]
        gap[:, :-1][(gap[:, 1:] >= gap[:, :-1]) & goes_on] = 0.0
        self._gap = worst(calendar, gap[0])
        self.range_excess = np.where(is_lattice, gap[1:], 0.0).max(axis=(0, 2))
        is_beyond = self._gap > AUDIT * run.units.price
        self.regret = (np.where(is_beyond, self._gap, 0.0) * setup.per_storage("energy_mwh")).sum(axis=1)

    def measures(self) -> Iterator[Measure]:
        yield Measure("storage_support", self._gap, self._run.units.price)
        if any(solve.clearing.terms.future for solve in self._run.solves):
            has_future = [solve.clearing.terms.future is not None for solve in self._run.solves]
            yield Measure("forecast_support", np.where(has_future, self._forecast_error, 0.0), 1.0)

    def _bonuses(self) -> tuple[Floats, Floats]:
        """By period and storage: the worth of drawing a MWh to be rid of a negative lot; and where there is none."""
        run, calendar = self._run, self._run.setup.market.calendar
        bonus, is_lattice = np.zeros(run.operation.level_mwh.shape), np.ones(run.operation.level_mwh.shape)
        if run.setup.market.power_flow:  # the lows, or the highs, of a meshed grid are not valid all at once
            is_lattice[:] = 0.0
        for solve in run.solves:
            if solve.proof.lot_bonus is not None:
                span = calendar.span(solve.clearings.start, solve.clearings.stop)
                bonus[span] = solve.proof.lot_bonus * retention(
                    run.setup.storages, hours_left(calendar.hours[span])
                )
                is_lattice[span] = 0.0
        return bonus, is_lattice

    def _end_bands(self, lasts: list[int]) -> tuple[Band, Floats]:
        """The worth of the last level of each LP, by price vector, LP and storage; and how far its claims disagree."""
        run, setup, slack = self._run, self._run.setup, self._slack
        level_mwh, capacity_mwh = run.operation.level_mwh[lasts], setup.per_storage("energy_mwh")
        band = Band(*np.zeros((2, 3, *level_mwh.shape)))
        for index, solve in enumerate(run.solves):
            terms = solve.clearing.terms
            if solve.clearing.lots or terms.curves or terms.future:
                band.least[:, index], band.most[:, index] = self._claims(solve, level_mwh[index])
            elif terms.cyclic is not None:
                band.least[:, index, terms.cyclic], band.most[:, index, terms.cyclic] = -np.inf, np.inf
        claims_gap = band.gap(setup.storages, run.units)

        target = run.target_used_mwh[[solve.clearings[-1] for solve in run.solves]]
        is_exact = np.array([[solve.clearing.is_exact] for solve in run.solves])
        price = np.array([[solve.clearing.terms.shortfall_price] for solve in run.solves], dtype=float)
        penalty = np.nan_to_num(price) * setup.per_storage("discharge_efficiency")
        band = Band(
            band.least + penalty * (level_mwh < target - slack),
            band.most + penalty * (level_mwh <= target + slack),
        )
        lowest = np.where(np.isnan(price), np.fmax(target, 0.0), 0.0)
        highest = np.where(is_exact, np.fmin(target, capacity_mwh), capacity_mwh)
        return band.at_limits(level_mwh, lowest, highest, slack), claims_gap

    def _claims(self, solve: Solve, level_mwh: Floats) -> Band:
        """The last MWh must be worth the same to the lots, the curve and the look ahead, as far as each can tell."""
        run, slack, proof, terms = self._run, self._slack, solve.proof, solve.clearing.terms
        storages, clearing = run.setup.storages, solve.clearings[-1]
        least, most = np.full((3, len(storages)), -np.inf), np.full((3, len(storages)), np.inf)
        rest_mwh = level_mwh.copy()
        if terms.future and proof.expectation:
            (least, most), self._forecast_error[clearing] = expectation_bands(
                run, terms.future, proof.expectation
            )
            rest_mwh -= proof.expectation.handed_mwh
        curves = terms.curves or proof.curves
        for s, storage in enumerate(storages):
            bands = []
            if solve.clearing.lots and proof.sold_mwh is not None:
                lots, sold_mwh = solve.clearing.lots[s], float(proof.sold_mwh[s])
                kept_mwh = float(lots.energy_mwh.sum()) - sold_mwh
                value = lots.price[::-1] * storage.discharge_efficiency + self._bonus(solve, s)
                bands.append(band_of_steps(lots.energy_mwh[::-1], value, kept_mwh, slack))
                rest_mwh[s] -= kept_mwh if min(kept_mwh, sold_mwh) >= -slack else np.inf
            curve = curves[s] if curves else Curve.flat(0.0, storage.energy_mwh)
            runs_on = np.append(curve.energy_mwh[:-1], np.inf)
            bands.append(band_of_steps(runs_on, curve.value, rest_mwh[s], slack))
            if terms.future and proof.curves:
                self._forecast_error[clearing] = curve_error(run, terms.future, rest_mwh[s], bands[-1])
            lows, highs = zip(*bands, strict=True)
            is_claimed_twice = not rest_mwh[s] >= -slack
            least[:, s] = np.maximum(least[:, s], np.inf if is_claimed_twice else max(lows))
            most[:, s] = np.minimum(most[:, s], -np.inf if is_claimed_twice else min(highs))
        return Band(least, most)

    def _bonus(self, solve: Solve, s: int) -> float:
        """The dual of eq:discharge_bound_min_intra, or NaN if that constraint or its dual is out of order."""
        if not solve.clearing.must_discharge_lots:
            return 0.0
        run, proof, hours = self._run, solve.proof, solve.clearing.order_book.hours
        assert proof.lot_bonus is not None and proof.sold_mwh is not None
        storage = run.setup.storages[s]
        span = run.setup.market.calendar.span(solve.clearings.start, solve.clearings.stop)
        to_mwh = retention([storage], hours_left(hours))[:, 0] * hours / storage.discharge_efficiency
        spare_mwh = float(to_mwh @ run.operation.discharge_mw[span, s] - proof.sold_mwh[s])
        bonus = float(proof.lot_bonus[s])
        slack, tie = self._slack * (1 + to_mwh.max()), AUDIT * run.units.price
        is_in_order = spare_mwh >= -slack and bonus >= -tie and (spare_mwh <= slack or bonus <= tie)
        return bonus if is_in_order else np.nan
