"""The timed path: from a market in memory to a run's tables, with price ranges, settlement and audit."""

import numpy as np

from vlbmarket.clearing.compiled import kept_model
from vlbmarket.clearing.loop import clear_market
from vlbmarket.config.schema import Settings
from vlbmarket.config.targets import FixedTargets
from vlbmarket.market import Floats, Market, Storage
from vlbmarket.methods.compose import compose
from vlbmarket.options import Options
from vlbmarket.run import Setup
from vlbmarket.tables.of_run import run_tables

_CASE = Settings.model_construct(targets=FixedTargets(rule="fixed", share=0))
RESERVOIR = (Storage("reservoir", 24_000, 500, 500, 0.9, 0.9, final_mwh=0),)


def welfare(
    market: Market,
    storages: tuple[Storage, ...],
    method: str,
    targets_mwh: Floats | None = None,
    options: Options | None = None,
) -> float:
    """Run a method from cold: reducing the merit order and compiling are part of the time."""
    kept_model.cache_clear()
    run = clear_market(
        Setup(
            market,
            storages,
            compose(method, _CASE, storages, market.calendar),
            options or Options(),
            targets_mwh,
        )
    )
    tables = run_tables(run, np.zeros(market.calendar.clearings))
    return float(tables["summary"]["welfare"][0].as_py())


def ideal_levels(market: Market, storages: tuple[Storage, ...]) -> Floats:
    return clear_market(
        Setup(market, storages, compose("ideal", _CASE, storages, market.calendar), Options())
    ).edge_levels_mwh[1:]
