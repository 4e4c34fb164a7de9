"""The most that a storage could earn at given prices, found without a solver.

The best profit as a function of the level is concave and piecewise linear. A period adds two pieces to it,
giving up a discharge and charging, and the capacity trims both ends. Being independent of the clearing LP is
what makes this fit for the audit.
"""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass

from vlbmarket.lots import Lots
from vlbmarket.market import Floats, Storage
from vlbmarket.run import Run


@dataclass
class ProfitCurve:
    """The best profit at each last level. It starts at `level_mwh`; each piece is a cost per MWh and its MWh."""

    level_mwh: float
    profit: float
    pieces: list[tuple[float, float]]

    def rise_to(self, level_mwh: float) -> None:
        """Drop the part below a level, taking the cheapest energy first."""
        pieces = self.pieces
        while pieces and self.level_mwh < level_mwh:
            cost, energy = pieces[0]
            taken = level_mwh - self.level_mwh
            if taken < energy:
                pieces[0], self.level_mwh = (cost, energy - taken), level_mwh
            else:
                taken = energy
                del pieces[0]
                self.level_mwh += energy
            self.profit -= cost * taken

    def best(self, lowest_mwh: float, highest_mwh: float, worth: list[tuple[float, float]]) -> float:
        """The most profit plus worth of the last level, between two levels. This uses the curve up.

        `worth` lists values per MWh, falling, each with the MWh it applies to, from an empty storage upwards.
        """
        self.rise_to(lowest_mwh)
        total = bottom = 0.0
        for value, energy in worth:
            affordable = sum(piece for cost, piece in self.pieces if cost < value)
            self.rise_to(min(self.level_mwh + affordable, bottom + energy, highest_mwh))
            total += value * min(max(self.level_mwh - bottom, 0.0), energy)
            bottom += energy
        return self.profit + total


def profit_curve(
    storage: Storage, hours: Floats, price: Floats, initial_mwh: float, bonus: float = 0
) -> ProfitCurve:
    """The curve after trading at `price`. `bonus` is paid on top for each MWh drawn from the store."""
    curve = ProfitCurve(initial_mwh, 0.0, [])
    pieces, top_mwh = curve.pieces, initial_mwh
    gain, kept = storage.charge_efficiency, storage.discharge_efficiency
    for dt, paid in zip(hours.tolist(), price.tolist(), strict=True):
        drawn, stored = dt * storage.discharge_mw / kept, dt * storage.charge_mw * gain
        curve.level_mwh -= drawn
        curve.profit += (paid * kept + bonus) * drawn
        insort(pieces, (paid * kept + bonus, drawn))
        insort(pieces, (paid / gain, stored))
        curve.rise_to(0.0)
        top_mwh += stored
        while top_mwh > storage.energy_mwh and pieces:
            cost, energy = pieces.pop()
            top_mwh -= energy
            if top_mwh < storage.energy_mwh:
                pieces.append((cost, storage.energy_mwh - top_mwh))
                top_mwh = storage.energy_mwh
    return curve


def bounds_with_lots(
    storage: Storage, hours: Floats, price: Floats, lots: Lots, target_mwh: float
) -> Iterator[float]:
    """Upper bounds on profit less the price of the lots sold. The least of them is the maximum itself.

    A negative lot would like to be sold without any discharge. Charging a bonus for each MWh of lots sold, and
    paying it for each MWh drawn, relaxes that limit; the bound is convex in the bonus and tight at its best.
    """
    costs = (lots.price * storage.discharge_efficiency).tolist()
    energies = lots.energy_mwh.tolist()

    def bound(bonus: float) -> float:
        # Sell every lot on paper, then value each MWh left in store at the dearest sale that it undoes.
        sales = [(cost + bonus, energy) for cost, energy in zip(costs, energies, strict=True)]
        curve = profit_curve(storage, hours, price, sum(energies), bonus)
        worth = [(max(cost, 0.0), energy) for cost, energy in reversed(sales)] + [(0.0, storage.energy_mwh)]
        return curve.best(target_mwh, storage.energy_mwh, worth) - sum(
            cost * energy for cost, energy in sales
        )

    yield bound(0.0)
    yield from (bound(-cost) for cost in costs if cost < 0)
    left, right = 0.0, -min([0.0, *costs])
    for _ in range(80 if right else 0):  # (2/3)^80 is the precision of a double
        one, other = (2 * left + right) / 3, (left + 2 * right) / 3
        at_one, at_other = bound(one), bound(other)
        left, right = (left, other) if at_one < at_other else (one, right)
        yield min(at_one, at_other)


def best_profits(run: Run) -> list[float]:
    """For each storage, the most it could have earned at the run's prices, between its first and last level."""
    profits = []
    for s, storage in enumerate(run.setup.storages):
        hours = run.setup.market.calendar.hours
        curve = profit_curve(storage, hours, run.price[:, storage.zone], storage.initial_mwh)
        curve.rise_to(float(run.level_mwh[-1, s]))
        profits.append(curve.profit)
    return profits
