"""Timing, and how a result is reported."""

import functools
import gc
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

from vlbmarket.pipeline.loaded import forget

HEADER = "| Measure | Result | Goal | Met | From |\n|---|---|---|---|---|"

Value = TypeVar("Value")
Pause = Callable[[], None]


class CannotMeasure(Exception):
    """Something that a benchmark needs is missing or has failed. The first line says what."""


@dataclass(frozen=True)
class Scale:
    """The real sizes, or those of a trial."""

    is_trial: bool

    def pick(self, full: Value, trial: Value) -> Value:
        return trial if self.is_trial else full

    def rounds(self, full: int) -> int:
        return self.pick(full, 1)


@dataclass(frozen=True)
class Result:
    measure: str
    value: float
    source: str
    at_least: float | None = None
    at_most: float | None = None
    fault: str = ""  # why the value does not count

    @property
    def met(self) -> bool:
        return not self.fault and (self.at_least or -math.inf) <= self.value <= (self.at_most or math.inf)

    def __str__(self) -> str:
        goal = (
            f"≥ {self.at_least:,.4g}" if self.at_least else f"≤ {self.at_most:,.4g}" if self.at_most else ""
        )
        verdict = "**failed**" if self.fault else ("yes" if self.met else "**no**") if goal else ""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}".replace("nan", "")
        source = "; ".join(filter(None, (self.source, self.fault)))
        return f"| {self.measure} | {value} | {goal} | {verdict} | {source} |"


def go_cold() -> None:
    """Empty every cache of vlbmarket's in this process. They are searched for, so that none is overlooked."""
    forget()
    kind = type(functools.cache(int))
    for thing in gc.get_objects():
        if type(thing) is kind and str(thing.__module__).startswith("vlbmarket"):
            thing.cache_clear()
    gc.collect()


def race(*contenders: Callable[[], Any], rounds: int) -> list[tuple[float, Any]]:
    """The median seconds and the last result of each. They take turns, so that a slow spell hits them all."""
    seconds: list[list[float]] = [[] for _ in contenders]
    results = []
    for _ in range(rounds):
        results = []
        for contender, taken in zip(contenders, seconds, strict=True):
            go_cold()
            start = time.perf_counter()
            results.append(contender())
            taken.append(time.perf_counter() - start)
    return [(statistics.median(taken), result) for taken, result in zip(seconds, results, strict=True)]


def race_within(own: Callable[[], Any], peer: Callable[[Pause], Value]) -> tuple[float, float, Value]:
    """The mean seconds of `own` and of one step of `peer`, and the peer's result.

    The peer pauses once in each step, and `own` has its turn then. What precedes the first pause does not count.
    """
    seconds: list[float] = []
    pauses: list[tuple[float, float]] = []

    def pause() -> None:
        start = time.perf_counter()
        seconds.append(race(own, rounds=1)[0][0])
        pauses.append((start, time.perf_counter()))

    result = peer(pause)
    steps = (start - end for (_, end), (start, _) in pairwise(pauses))
    return statistics.fmean(seconds), statistics.fmean(steps), result


def equal_welfare(ours: float, theirs: float) -> tuple[str, str]:
    """A remark and a fault, of which one is empty. A race means nothing unless both solved the same problem."""
    # A JEPX year's welfare has 15 digits, so the rounding of its sum can exceed one yen.
    if math.isclose(ours, theirs, abs_tol=1.0, rel_tol=1e-14):
        return "; equal welfare", ""
    return "", f"our welfare is {ours:,.2f} and theirs {theirs:,.2f}"
