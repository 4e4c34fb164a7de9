"""The timed path: from a market in memory to a run's tables, with price ranges, settlement and audit."""

import numpy as np

from vlbmarket.clearing.auction import compile_shape
from vlbmarket.clearing.ledger import compile_update
from vlbmarket.clearing.loop import clear_market
from vlbmarket.market import Floats, Market, Storage
from vlbmarket.methods import METHODS, Options
from vlbmarket.run import Setup
from vlbmarket.tables.of_run import run_tables

RESERVOIR = (Storage("reservoir", 24_000, 500, 500, 0.9, 0.9, final_mwh=0),)


def welfare(
    market: Market,
    storages: tuple[Storage, ...],
    method: str,
    targets_mwh: Floats | None = None,
    options: Options | None = None,
) -> float:
    """Run a method from cold: reducing the merit order and compiling are part of the time."""
    compile_shape.cache_clear()
    compile_update.cache_clear()
    run = clear_market(Setup(market, storages, METHODS[method], options or Options(), targets_mwh))
    tables = run_tables(run, np.zeros(market.calendar.clearings))
    return float(tables["summary"]["welfare"][0].as_py())


def ideal_levels(market: Market, storages: tuple[Storage, ...]) -> Floats:
    return clear_market(Setup(market, storages, METHODS["ideal"], Options())).edge_levels_mwh[1:]
