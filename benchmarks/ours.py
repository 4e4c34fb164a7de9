"""The timed path: from a market in memory to a run's tables, with price ranges, settlement and audit."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from vlbmarket.base.arrays import Floats
from vlbmarket.config.methods import ForecastConfig
from vlbmarket.config.schema import Settings
from vlbmarket.config.targets import FixedTargets
from vlbmarket.pipeline.compose import compose
from vlbmarket.results.of_run import run_tables
from vlbmarket.run import Run, Setup
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Market, Storage
from vlbmarket.values.options import Options

LOOKAHEAD = 7


@dataclass(frozen=True, eq=False)
class System:
    """A market, its storages, and what the methods are told."""

    market: Market
    storages: tuple[Storage, ...]
    targets_mwh: Floats | None = None
    forecast: Market | None = None  # None: the market itself
    basis: str = "source"

    def with_ideal_targets(self) -> "System":
        return replace(self, targets_mwh=self._run("ideal", Options()).edge_levels_mwh[1:])

    def tables(self, method: str, options: Options | None = None) -> dict[str, pa.Table]:
        return run_tables(self._run(method, options or Options()), np.zeros(self.market.calendar.clearings))

    def welfare(self, method: str, options: Options | None = None) -> float:
        return float(self.tables(method, options)["summary"]["welfare"][0].as_py())

    def _run(self, method: str, options: Options) -> Run:
        case = Settings.model_construct(
            targets=FixedTargets(rule="fixed", share=0),
            forecast=ForecastConfig(lookahead=LOOKAHEAD, basis=self.basis),
        )
        market = _untouched(self.market)
        forecast = _untouched(self.forecast) if self.forecast else market
        composed = compose(method, case, self.storages, market.calendar)
        return clear_market(Setup(market, self.storages, composed, options, self.targets_mwh, forecast))


def _untouched(market: Market) -> Market:
    """The same arrays, without anything that an earlier run has cached beside them."""

    return replace(market, calendar=replace(market.calendar), orders=replace(market.orders))
