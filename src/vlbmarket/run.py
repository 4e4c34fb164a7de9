"""The frozen values that go into a run and come out of it. A run is one method on one scenario."""

from dataclasses import dataclass

import numpy as np

from vlbmarket.lots import Lots
from vlbmarket.market import Floats, Market, Storage, per_storage
from vlbmarket.methods import Method, Options


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a run."""

    market: Market
    storages: tuple[Storage, ...]
    method: Method
    options: Options
    targets_mwh: Floats | None = None  # by clearing and storage
    end_values: Floats | None = None  # likewise

    def per_storage(self, attribute: str) -> Floats:
        return per_storage(self.storages, attribute)

    def at_storages(self, by_zone: Floats) -> Floats:
        """Turn an array by period and zone into one by period and storage."""
        return by_zone[:, [storage.zone for storage in self.storages]]

    def in_zones(self, by_storage: Floats) -> Floats:
        """Add up an array by period and storage into one by period and zone."""
        return by_storage @ np.eye(len(self.market.zones))[[storage.zone for storage in self.storages]]


@dataclass(frozen=True, eq=False)
class Run:
    """Dispatch and prices of a whole run."""

    setup: Setup
    # By period and zone:
    price: Floats
    price_low: Floats
    price_high: Floats
    # By period and storage:
    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats
    lot_discharge_mw: Floats
    # By clearing and storage; NaN where no target applies:
    target_mwh: Floats
    target_used_mwh: Floats
    # For a method that keeps lots: those of each storage at the start, and then after each clearing.
    lots: tuple[tuple[Lots, ...], ...]
    accepted_mw: Floats  # by order
    flow_mw: Floats  # by period and link

    @property
    def edge_levels_mwh(self) -> Floats:
        """The level of each storage at the start, and then after each clearing."""
        last_periods = self.setup.market.calendar.edges[1:] - 1
        return np.vstack([self.setup.per_storage("initial_mwh"), self.level_mwh[last_periods]])
