"""Timing, and how a result is reported."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    measure: str
    value: float
    source: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or -float("inf")) <= self.value <= (self.at_most or float("inf"))

    def __str__(self) -> str:
        goal = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}" if self.at_most else ""
        verdict = ("yes" if self.met else "**no**") if goal else ""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.measure} | {value} | {goal} | {verdict} | {self.source} |"


def race(*contenders: Callable[[], float], rounds: int = 3) -> list[tuple[float, float]]:
    """The median seconds and the result of each. They take turns, so that a slow spell hits them all."""
    seconds: list[list[float]] = [[] for _ in contenders]
    results = []
    for _ in range(rounds):
        results = []
        for contender, taken in zip(contenders, seconds, strict=True):
            start = time.perf_counter()
            results.append(contender())
            taken.append(time.perf_counter() - start)
    return [(statistics.median(taken), result) for taken, result in zip(seconds, results, strict=True)]


def require_equal(what: str, ours: float, theirs: float) -> None:
    """A race means nothing unless both sides solved the same problem."""
    if not abs(ours - theirs) <= 1.0:
        raise SystemExit(f"{what}: our welfare is {ours:,.2f} and theirs {theirs:,.2f}")
