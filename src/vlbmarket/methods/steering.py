"""The steering rules that follow numbers given beforehand.

The colours are Okabe and Ito's, which readers with any common colour blindness tell apart.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.context import Context
from vlbmarket.methods.parts import Choices, Guide, Knowledge, Steering
from vlbmarket.values.market import per_storage
from vlbmarket.values.pools import Pools
from vlbmarket.values.terms import Curve, Terms


@dataclass(frozen=True)
class Ideal(Steering):
    """Perfect foresight: all clearings in one LP, which ends at `final_mwh`."""

    name = "ideal"
    colour = "#222222"
    needs = frozenset({"final_mwh", "unreachable_target"})
    knowledge = "all"
    effort = 2.0

    def spans(self, clearings: int) -> Iterable[range]:
        return [range(clearings)]

    def guide(self, context: Context) -> Guide:
        storages = context.auction.storages
        cyclic = per_storage(storages, "cyclic") > 0
        return lambda _: Terms(per_storage(storages, "final_mwh"), cyclic=cyclic if cyclic.any() else None)


@dataclass(frozen=True)
class Free(Steering):
    """The last level is worth nothing."""

    name = "none"
    colour = "#999999"

    def guide(self, context: Context) -> Guide:
        terms = Terms.free(len(context.auction.storages))
        return lambda _: terms


@dataclass(frozen=True)
class Target(Steering):
    """The last level is the scenario's target."""

    shortfall_price: float | None = None
    ends_at_final_mwh: bool = False  # as ideal and forecast targets do

    name = "target"
    colour = "#1687C9"
    define_keys = ("shortfall_price",)
    required_keys: ClassVar[Mapping[str, str]] = {"targets": "{rule: fixed, share: 0.5}"}

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(
            {"targets", "unreachable_target", *(["final_mwh"] if self.ends_at_final_mwh else [])}
        )

    @classmethod
    def of(cls, choices: Choices) -> Self:
        return cls(
            shortfall_price=choices.shortfall_price, ends_at_final_mwh=choices.targets_end_at_final_mwh
        )

    def guide(self, context: Context) -> Guide:
        targets_mwh = context.targets_mwh
        assert targets_mwh is not None
        return lambda now: Terms(targets_mwh[now.clearing], shortfall_price=self.shortfall_price)


@dataclass(frozen=True, eq=False)
class EndValue(Steering):
    """Each MWh left has a given value."""

    values: Floats  # by clearing and storage

    name = "end_value"
    colour = "#CC79A7"
    required_keys: ClassVar[Mapping[str, str]] = {"end_value": "30"}

    @classmethod
    def of(cls, choices: Choices) -> Self:
        assert choices.end_values is not None
        return cls(choices.end_values)

    @property
    def knowledge(self) -> Knowledge:
        return "given" if np.ptp(self.values, axis=0).any() else "past"

    def for_pools(self, pools: Pools) -> Self:
        return replace(self, values=pools.common(self.values))

    def guide(self, context: Context) -> Guide:
        sizes = per_storage(context.auction.storages, "energy_mwh")
        return lambda now: Terms.free(len(sizes), [*map(Curve.flat, self.values[now.clearing], sizes)])
