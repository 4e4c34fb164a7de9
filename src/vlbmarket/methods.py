"""The clearing methods, and the options that they run with.

A method says how the last level of a clearing is steered and, if it keeps lots, how it prices them between
clearings. To add one, define it here and enter it in `METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vlbmarket.lots import Lots

Solver = Literal["highs", "ecos", "scs", "clarabel"]
PriceRule = Literal["midpoint", "lowest", "highest", "solver"]


@dataclass(frozen=True)
class Options:
    """The settings of a run that are neither market nor storage."""

    solver: Solver = "highs"
    price_rule: PriceRule = "midpoint"
    unreachable_target: Literal["nearest", "error"] = "nearest"
    merit_order: Literal["reduced", "full"] = "reduced"
    discount: float = 0.0


@dataclass(frozen=True)
class Position:
    """A storage's position after a clearing's update."""

    kept: Lots  # from earlier clearings
    new: Lots
    earned: float  # surplus since the storage was last empty
    discharge_efficiency: float


def _as_bought(position: Position, options: Options) -> Lots:
    return position.kept + position.new


def _discounted(position: Position, options: Options) -> Lots:
    return position.kept.priced(position.kept.price * (1 - options.discount)) + position.new


def _funded(position: Position, options: Options) -> Lots:
    lots = position.kept + position.new
    book = lots.book(position.discharge_efficiency)
    cover = max(position.earned + book, 0.0)  # below zero only by rounding
    markdown = min(1.0, cover / book) if book > 0 else 0.0
    return lots.priced(np.maximum(lots.price, 0.0) * (1 - markdown))


@dataclass(frozen=True)
class Method:
    """How a market treats the end of a clearing."""

    at_once: bool = False  # all clearings in one LP, which ends at `final_mwh`
    target: Literal["exact", "minimum"] | None = None
    uses_end_value: bool = False
    uses_discount: bool = False
    price_lots: Callable[[Position, Options], Lots] | None = None
    recovers_cost: bool = False  # the audit holds it to a cover of at least zero

    @property
    def keeps_lots(self) -> bool:
        return self.price_lots is not None


METHODS = {
    "ideal": Method(at_once=True),
    "myopic": Method(),
    "standard": Method(target="exact"),
    "end_value": Method(uses_end_value=True),
    "vlb": Method(target="minimum", price_lots=_as_bought, recovers_cost=True),
    "discounted_vlb": Method(target="minimum", price_lots=_discounted, uses_discount=True),
    "funded_vlb": Method(target="minimum", price_lots=_funded, recovers_cost=True),
}
