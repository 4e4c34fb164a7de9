"""The pipeline for one scenario, with nothing written to disk."""

from collections.abc import Callable
from functools import cache

from vlbmarket.base.errors import located
from vlbmarket.config.schema import Settings
from vlbmarket.pipeline.costs import Size
from vlbmarket.pipeline.loaded import forget
from vlbmarket.pipeline.planner import CasePlanner, Source
from vlbmarket.pipeline.tasks import Blueprint, Product, Task, do_task
from vlbmarket.sources.common.outline import outline_of
from vlbmarket.values.market import Market


class InMemory:
    """Holds the products of its tasks. `market` is the one to be cleared."""

    def __init__(self, market: Market) -> None:
        self._products: dict[str, Product] = {}
        self.market = source_of(market)

    def get(self, key: str) -> Product:
        return self._products[key]

    def run(
        self, case: Settings, seed: int, expected: Callable[[], Source]
    ) -> tuple[dict[str, str], str | None]:
        """Do all tasks. Returns what `CasePlanner.add_tasks` does."""
        tasks: dict[str, Task] = {}
        keys = CasePlanner(case, self.market, cache(expected)).add_tasks(tasks, seed, label="")
        try:
            for task in tasks.values():
                with located(task.stage):
                    self._products[task.key] = do_task(task, self)
        finally:
            forget()
        return keys


def source_of(market: Market) -> Source:
    """A market that is already loaded. Behind a function it gets a key of its own, and its orders are not hashed."""
    blueprint = Blueprint("market", "pipeline.markets:from_memory", {"market": lambda: market})
    outline = outline_of(market)
    return Source(blueprint, outline, Size.of(outline))
