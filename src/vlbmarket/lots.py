"""Lots: stored energy that remembers its price (the paper's inter-storages)."""

from dataclasses import dataclass

import numpy as np

from vlbmarket.market import Floats
from vlbmarket.tolerances import DUST, LOT_PRICE


@dataclass(frozen=True, eq=False)
class Lots:
    """The lots of one storage: MWh in the store, and the price per MWh delivered."""

    energy_mwh: Floats
    price: Floats

    def __len__(self) -> int:
        return len(self.price)

    def __add__(self, other: "Lots") -> "Lots":
        return Lots(
            np.concatenate([self.energy_mwh, other.energy_mwh]), np.concatenate([self.price, other.price])
        )

    def priced(self, price: Floats) -> "Lots":
        return Lots(self.energy_mwh, price)

    def book(self, discharge_efficiency: float) -> float:
        """What the lots bring if they sell at their prices, with negative prices taken as zero."""
        return discharge_efficiency * float(self.energy_mwh @ np.maximum(self.price, 0.0))

    def without_cheapest(self, sold_mwh: float) -> "Lots":
        """What is left of tidy lots after a sale."""
        return Lots(np.clip(self.energy_mwh.cumsum() - sold_mwh, 0.0, self.energy_mwh), self.price)

    def tidy(self, level_mwh: float) -> "Lots":
        """Cheapest first, equal prices merged, no dust, and adding up to the level.

        Tying the sum to the level after every clearing keeps rounding from building up over years.
        """
        if level_mwh <= 0 or not len(self):
            return NO_LOTS
        rows = np.flatnonzero(self.energy_mwh >= min(DUST, self.energy_mwh.max()))
        rows = rows[self.price[rows].argsort(kind="stable")]
        energy, price = self.energy_mwh[rows], self.price[rows]
        price[np.abs(price) < LOT_PRICE] = 0.0
        distinct = np.concatenate([[True], price[1:] - price[:-1] >= LOT_PRICE])
        if not distinct.all():
            group = distinct.cumsum() - 1
            merged = np.bincount(group, energy).astype(float)
            above_cheapest = np.bincount(group, energy * (price - price[distinct][group])) / merged
            energy, price = merged, price[distinct] + above_cheapest
        energy[energy.argmax()] += level_mwh - energy.sum()
        return Lots(energy, price)


NO_LOTS = Lots(np.empty(0), np.empty(0))
