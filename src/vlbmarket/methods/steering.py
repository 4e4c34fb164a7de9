"""The steering rules that follow numbers given beforehand."""

from collections.abc import Iterable
from dataclasses import dataclass

from vlbmarket.arrays import Floats
from vlbmarket.clearing.terms import Curve, Terms
from vlbmarket.market import per_storage
from vlbmarket.methods.parts import Context, Guide, Steering


@dataclass(frozen=True)
class Ideal(Steering):
    """The benchmark: all clearings in one LP, which ends at `final_mwh`."""

    needs = frozenset({"final_mwh", "unreachable_target"})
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

    def guide(self, context: Context) -> Guide:
        terms = Terms.free(len(context.auction.storages))
        return lambda _: terms


@dataclass(frozen=True)
class Target(Steering):
    """The last level is the scenario's target."""

    shortfall_price: float | None = None

    needs = frozenset({"targets", "unreachable_target"})

    def guide(self, context: Context) -> Guide:
        targets_mwh = context.targets_mwh
        assert targets_mwh is not None
        return lambda now: Terms(targets_mwh[now.clearing], shortfall_price=self.shortfall_price)


@dataclass(frozen=True, eq=False)
class EndValue(Steering):
    """Each MWh left has a given value."""

    values: Floats  # by clearing and storage

    def guide(self, context: Context) -> Guide:
        sizes = per_storage(context.auction.storages, "energy_mwh")
        return lambda now: Terms.free(len(sizes), [*map(Curve.flat, self.values[now.clearing], sizes)])
