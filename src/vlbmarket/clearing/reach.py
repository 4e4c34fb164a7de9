"""Replace a target that is out of reach by the nearest level that needs no simultaneous charge and discharge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vlbmarket.clearing.auction import Auction, Clearing, Ends
from vlbmarket.errors import InputError
from vlbmarket.market import Floats, Market, Storage, per_storage
from vlbmarket.tolerances import DUST


class Reach:
    """Which last levels the storages of one run can reach."""

    def __init__(self, market: Market, storages: Sequence[Storage], auction: Auction) -> None:
        self._storages, self._auction = storages, auction
        self._zone = np.array([storage.zone for storage in storages], dtype=int)
        self._capacity_mwh = per_storage(storages, "energy_mwh")
        self._charge_mw = per_storage(storages, "charge_mw")
        self._discharge_mw = per_storage(storages, "discharge_mw")
        self._gain = per_storage(storages, "charge_efficiency")
        self._yield = per_storage(storages, "discharge_efficiency")
        shares_zone = self._zone[:, None] == self._zone
        self._zone_charge_mw = shares_zone @ self._charge_mw
        self._zone_discharge_mw = shares_zone @ self._discharge_mw
        self._isolated = not market.links and shares_zone.sum() == len(storages)

    def within_reach(self, clearing: Clearing, strict: bool = False) -> Clearing:
        """The clearing with ends that can be met. If `strict`, having to move one is an error."""
        wanted = clearing.ends
        nearest = self._nearest(clearing)
        if strict:
            missed = (nearest < wanted.min_mwh - DUST) | (nearest > wanted.max_mwh + DUST)
            if missed.any():
                raise InputError(self._complaint(clearing, int(missed.argmax())))
        # With lots a target is only a minimum (eq:stor_end_all), also where it equals the capacity.
        is_exact = (wanted.min_mwh == wanted.max_mwh) & (not clearing.lots)
        lowest = np.where(is_exact, nearest, np.minimum(wanted.min_mwh, nearest))
        return replace(clearing, ends=Ends(lowest, np.where(is_exact, nearest, wanted.max_mwh), wanted.value))

    def _nearest(self, clearing: Clearing) -> Floats:
        offered, bid = clearing.orders.offered_mw[:, self._zone], clearing.orders.bid_mw[:, self._zone]
        if not self._isolated and ((offered < self._zone_charge_mw) | (bid < self._zone_discharge_mw)).any():
            return self._auction.nearest_levels(clearing)  # storages compete for scarce orders or links
        rise = self._gain * (clearing.hours @ np.minimum(offered, self._charge_mw))
        fall = (clearing.hours @ np.minimum(bid, self._discharge_mw)) / self._yield
        initial, ends = clearing.initial_mwh, clearing.ends
        wanted = np.minimum(np.maximum(initial, ends.min_mwh), ends.max_mwh)
        nearest: Floats = np.minimum(np.maximum(wanted, initial - fall), initial + rise)
        return nearest

    def _complaint(self, clearing: Clearing, index: int) -> str:
        def alone(level_mwh: float) -> float:
            lowest, highest = np.zeros(len(self._zone)), self._capacity_mwh.copy()
            lowest[index] = highest[index] = level_mwh
            return float(
                self._nearest(replace(clearing, ends=Ends(lowest, highest, clearing.ends.value)))[index]
            )

        storage, target = self._storages[index], clearing.ends.min_mwh[index]
        low, high = alone(0.0), alone(storage.energy_mwh)
        rivals = ", but not while the other storages meet their targets" if low <= target <= high else ""
        return (
            f"storage '{storage.name}' cannot reach its target of {target:g} MWh. It can end between {low:g} and "
            f"{high:g} MWh{rivals}. Change the target, or set unreachable_target: nearest"
        )
