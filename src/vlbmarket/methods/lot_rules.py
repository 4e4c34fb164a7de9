"""The built-in lot rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.parts import LotRule, Promise, Stroke
from vlbmarket.values.lots import Position, Repricing
from vlbmarket.values.market import Storage


@dataclass(frozen=True)
class NoLots(LotRule):
    """The market forgets what the storage paid."""

    name = "none"
    stroke = Stroke(shade=0.0, marker="o", line="-")
    needs = frozenset()

    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        return ()


@dataclass(frozen=True)
class AsBought(LotRule):
    """Each lot keeps the price that it was bought at."""

    name = "as_bought"
    stroke = Stroke(shade=-0.55, marker="s", line=(0, (4, 1.5)))
    promise = Promise(recovers_cost=True)


@dataclass(frozen=True)
class Discounted(LotRule):
    """Older lots get cheaper after each clearing."""

    discount: float

    name = "discounted"
    stroke = Stroke(shade=0.4, marker="^", line=(0, (4, 1.2, 1, 1.2)))
    define_keys = ("discount",)
    required_keys: ClassVar[Mapping[str, str]] = {"discount": "0.05"}

    def prices(self, lots: Position) -> Floats:
        return lots.price * np.where(lots.is_new, 1.0, 1 - self.discount)

    @property
    def promise(self) -> Promise:
        return Promise(discount=self.discount)


@dataclass(frozen=True)
class Funded(LotRule):
    """All lots are marked down by what the storage has earned in its cycle."""

    name = "funded"
    stroke = Stroke(shade=-0.27, marker="D", line=(0, (1.2, 1.2)))
    promise = Promise(is_funded=True, recovers_cost=True)

    def prices(self, lots: Position) -> Floats:
        markdown = min(1.0, max(lots.cover, 0.0) / lots.book) if lots.book > 0 else 0.0
        return np.maximum(lots.price, 0.0) * (1 - markdown)
