"""The task that clears a market under one method."""

from collections.abc import Mapping
from functools import partial
from typing import get_args

import numpy as np
import pyarrow as pa

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.catalogue import Recipe
from vlbmarket.methods.parts import Knowledge, Method
from vlbmarket.pipeline.loaded import forecast_of, market_of, no_storage_of, order_book_of, started
from vlbmarket.pipeline.tasks import Inputs, Product
from vlbmarket.results.of_pools import member_tables
from vlbmarket.results.of_run import run_tables
from vlbmarket.results.of_summary import with_gains, with_regret, with_values
from vlbmarket.run import Setup
from vlbmarket.simulation.hindsight import Hindsight, regret
from vlbmarket.simulation.loop import clear_market
from vlbmarket.simulation.pooling import with_pools
from vlbmarket.values.market import Storage
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.pools import Pools


def clear(
    inputs: Inputs,
    method: Method,
    recipe: Recipe,
    storages: tuple[Storage, ...],
    options: Options,
    keep_dispatch: bool,
    compares: bool,
    knowledge: Mapping[str, Knowledge],
) -> Product:
    """The run's tables. `knowledge` is what its targets and its forecast tell of later clearings.

    If it `compares` and needs no ideal run, it is that run, and keeps what the others need.
    """
    market, storages, count = market_of(inputs), started(inputs, storages), len(storages)
    targets = (
        _column(inputs.product("targets")["targets"], "level_mwh", count)
        if "targets" in inputs.needs
        else None
    )
    forecast = forecast_of(inputs) if "forecast" in inputs.needs else None
    return with_pools(
        partial(
            _product,
            inputs=inputs,
            recipe=recipe,
            keep_dispatch=keep_dispatch,
            compares=compares,
            knowledge=knowledge,
        ),
        Setup(market, storages, method, options, targets, forecast, inputs.seed),
        order_book_of(inputs, storages, options),
    )


def _product(
    setup: Setup,
    order_book: OrderBook,
    pools: Pools,
    inputs: Inputs,
    recipe: Recipe,
    keep_dispatch: bool,
    compares: bool,
    knowledge: Mapping[str, Knowledge],
) -> Product:
    run = clear_market(setup, order_book, inputs.progress)
    no_storage = no_storage_of(inputs, setup.options)
    product = member_tables(run_tables(run, no_storage["welfare"].to_numpy(), keep_dispatch, recipe), pools)
    known = [setup.method.steering.knowledge, knowledge.get("targets", "past")]
    known += [knowledge["forecast"]] if run.has_read_forecast else []
    product["summary"] = with_values(product["summary"], knowledge=max(known, key=get_args(Knowledge).index))
    product["summary"] = with_gains(product["summary"], product["clearings"], no_storage)
    if not compares:
        return product
    if "ideal" in inputs.needs:
        stored = inputs.product("ideal")["hindsight"]
        level, value, welfare, gap = (_column(stored, name, len(pools.members)) for name in Hindsight._fields)
        ideal = Hindsight(level, value, welfare[:, 0], gap[:, 0]).of_pools(pools)
    else:
        ideal = Hindsight.of(run)
        by_clearing = [column.reshape(len(column), -1) for column in ideal.of_members(pools)]
        columns = [column.ravel() for column in np.broadcast_arrays(*by_clearing)]
        product["hindsight"] = pa.table(columns, Hindsight._fields)
    return product | {
        "summary": with_regret(product["summary"], *regret(run, ideal, order_book), run.units.money)
    }


def _column(table: pa.Table, name: str, storages: int) -> Floats:
    return np.asarray(table[name].to_numpy()).reshape(-1, storages)
