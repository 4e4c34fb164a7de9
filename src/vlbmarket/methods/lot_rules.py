"""The built-in lot rules."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlbmarket.arrays import Floats
from vlbmarket.lots.lot import Position, Repricing
from vlbmarket.market import Storage
from vlbmarket.methods.parts import LotRule, Promise


@dataclass(frozen=True)
class NoLots(LotRule):
    """The market forgets what the storage paid."""

    needs = frozenset()

    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        return ()


class _Formula(LotRule):
    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        return [self.prices] * len(storages)

    @abstractmethod
    def prices(self, lots: Position) -> Floats: ...


@dataclass(frozen=True)
class AsBought(_Formula):
    """Each lot keeps the price that it was bought at."""

    def prices(self, lots: Position) -> Floats:
        return lots.price

    def promise(self) -> Promise:
        return Promise(recovers_cost=True)


@dataclass(frozen=True)
class Discounted(_Formula):
    """Older lots get cheaper after each clearing."""

    discount: float

    def prices(self, lots: Position) -> Floats:
        return lots.price * np.where(lots.is_new, 1.0, 1 - self.discount)

    def promise(self) -> Promise:
        return Promise(discount=self.discount)


@dataclass(frozen=True)
class Funded(_Formula):
    """All lots are marked down by what the storage has earned in its cycle."""

    def prices(self, lots: Position) -> Floats:
        markdown = min(1.0, max(lots.cover, 0.0) / lots.book) if lots.book > 0 else 0.0
        return np.maximum(lots.price, 0.0) * (1 - markdown)

    def promise(self) -> Promise:
        return Promise(is_funded=True, recovers_cost=True)
