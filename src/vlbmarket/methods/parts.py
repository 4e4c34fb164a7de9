"""The two parts of a method.

A part is a frozen value whose fields are its settings. A run gets nothing of the config but its parts, storages
and options, and is stored under a hash of exactly those. So no setting can reach a result and miss the key.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from vlbmarket.arrays import Floats
from vlbmarket.clearing.horizon import Horizon
from vlbmarket.clearing.outcome import Outcome
from vlbmarket.clearing.terms import Terms
from vlbmarket.lots.lot import Lots, Repricing
from vlbmarket.market import Market, Storage

if TYPE_CHECKING:  # planning a study needs no solver, and must not wait for one to load
    from vlbmarket.clearing.auction import Auction


class Context(NamedTuple):
    """What a steering rule gets at the start of a run."""

    auction: "Auction"
    horizon: Horizon  # the whole market
    targets_mwh: Floats | None  # by clearing and storage, if the rule needs "targets"
    forecast: Market | None  # if it needs "forecast"
    seed: int  # if it `is_seeded`


class Situation(NamedTuple):
    """What a steering rule gets before each clearing."""

    clearing: int  # from 0
    horizon: Horizon
    level_mwh: Floats
    lots: Sequence[Lots]
    past: Sequence[Outcome]


Guide = Callable[[Situation], Terms]


class Part:
    """What both kinds declare."""

    # The results of other stages ("targets", "forecast") and the optional settings ("final_mwh",
    # "initial_price", "unreachable_target") that the part reads. It is given no others.
    needs: ClassVar[frozenset[str]] = frozenset()


class Steering(Part, ABC):
    """How the last level of a clearing is chosen."""

    shows_curves: ClassVar[bool] = False  # in the table `water_values`
    effort: ClassVar[float] = 1.0  # about how many times as long as a plain run it takes

    @property
    def is_seeded(self) -> bool:
        """Whether it draws anything at random."""
        return False

    def spans(self, clearings: int) -> Iterable[range]:
        """The clearings of each LP."""
        return (range(clearing, clearing + 1) for clearing in range(clearings))

    @abstractmethod
    def guide(self, context: Context) -> Guide:
        """The function that sets the terms of each LP of one run, in turn."""


class Promise(NamedTuple):
    """What a lot rule does to prices. The audit holds the lots to it."""

    discount: float = 0.0  # off the older lots
    is_funded: bool = False  # no price stays negative, and all are marked down by the cover
    recovers_cost: bool = False  # cover is not negative


class LotRule(Part, ABC):
    """How lots are priced between clearings."""

    needs = frozenset({"initial_price"})

    @abstractmethod
    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        """For each storage that keeps lots, the function that prices them after each update."""

    def promise(self) -> Promise | None:
        return None


@dataclass(frozen=True)
class Method:
    """How a market treats the end of a clearing."""

    steering: Steering
    lots: LotRule

    @property
    def needs(self) -> frozenset[str]:
        return self.steering.needs | self.lots.needs
