"""The pipeline for one scenario, with nothing written to disk."""

from collections.abc import Callable
from functools import cache
from uuid import uuid4

from vlbmarket.base.errors import located
from vlbmarket.config.schema import Settings
from vlbmarket.pipeline.costs import Cost, Size
from vlbmarket.pipeline.loaded import forget
from vlbmarket.pipeline.markets import market_product
from vlbmarket.pipeline.planner import Blueprint, Planner, Source, case_blueprints, task_key
from vlbmarket.pipeline.tasks import Product, Work, do_task
from vlbmarket.sources.common.outline import outline_of
from vlbmarket.values.market import Market


class InMemory:
    """Holds the products of its tasks. `market` is the one to be cleared."""

    def __init__(self, market: Market) -> None:
        self._products: dict[str, Product] = {}
        self._markets: dict[str, Market] = {}
        self.market = self.source(market)

    def source(self, market: Market) -> Source:
        """A market that is already loaded. No other has its key."""
        step = Blueprint("market", Work("pipeline.markets:market_product", {"name": uuid4().hex}), Cost())
        self._markets[task_key(step, {}, 0)] = market
        return Source(step, outline_of(market), Size.of(outline_of(market)))

    def get(self, key: str) -> Product:
        return self._products[key]

    def run(
        self, case: Settings, seed: int, expected: Callable[[], Source]
    ) -> tuple[dict[str, str], str | None]:
        """Do all tasks. Returns what `Planner.add` does."""
        planner = Planner()
        keys = planner.add(case_blueprints(case, self.market, cache(expected)), seed, "")
        try:
            for key, task in planner.tasks.items():
                with located(task.stage):
                    market = self._markets.get(key)
                    self._products[key] = market_product(market) if market else do_task(task, self)
        finally:
            forget()
        return keys
