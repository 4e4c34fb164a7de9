"""Do one task: generate a market, set targets or clear a method."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from vlbmarket import sources
from vlbmarket.clearing.baseline import welfare_without_storage
from vlbmarket.clearing.loop import clear_market
from vlbmarket.config.markets import MarketConfig
from vlbmarket.config.targets import ForecastTargets, GivenTargets, IdealTargets, TargetsConfig
from vlbmarket.errors import InputError
from vlbmarket.market import Floats, Market, Storage
from vlbmarket.methods import METHODS, Options
from vlbmarket.run import Setup
from vlbmarket.scenario import stated_targets
from vlbmarket.sources.stored import market_tables, stored_market, stored_outline
from vlbmarket.study.fingerprints import file_fingerprint
from vlbmarket.study.plan import Task, market_identity
from vlbmarket.study.store import Store
from vlbmarket.tables.of_run import run_tables
from vlbmarket.targets.forecast import forecast_targets
from vlbmarket.targets.ideal import ideal_targets

Progress = Callable[[int], None]

_MARKET: TypeAdapter[MarketConfig] = TypeAdapter(MarketConfig)
_TARGETS: TypeAdapter[TargetsConfig] = TypeAdapter(TargetsConfig)
_CHANGED = "an input file or vlbmarket's code changed while the study was running; run it again"


def do_task(task: Task, store: Store, progress: Progress) -> Mapping[str, pa.Table]:
    """The tables to store under the task's key."""
    if task.stage == "market":
        return _generate(task)
    storages = tuple(Storage(**storage) for storage in task.settings["storages"])
    if task.stage == "targets":
        return {"targets": pa.table({"level_mwh": _set_targets(task, store, storages, progress).ravel()})}
    targets = _levels(store, task.needs["targets"], "targets", storages) if "targets" in task.needs else None
    values = None if task.settings["end_values"] is None else np.array(task.settings["end_values"])
    market, options = _market(store, task.needs["market"]), Options(**task.settings["options"])
    run = clear_market(
        Setup(market, storages, METHODS[task.stage], options, targets, values), progress=progress
    )
    baseline = store.get(task.needs["market"])["no_storage"]["welfare"].to_numpy()
    return run_tables(run, baseline, task.settings["keep_dispatch"])


def _generate(task: Task) -> dict[str, pa.Table]:
    config = _MARKET.validate_python(task.settings["market"])
    market = sources.load_market(config, task.settings["seed"])
    if (
        market_identity(config, [*map(file_fingerprint, sources.input_files(config))])
        != task.settings["identity"]
    ):
        raise InputError(_CHANGED)
    return market_tables(market) | {"no_storage": pa.table({"welfare": welfare_without_storage(market)})}


def _set_targets(task: Task, store: Store, storages: tuple[Storage, ...], progress: Progress) -> Floats:
    settings = task.settings
    rule = _TARGETS.validate_python(settings["targets"])
    if isinstance(rule, IdealTargets):
        return ideal_targets(
            rule, _levels(store, task.needs["ideal"], "accounts", storages), storages, settings["seed"]
        )
    if isinstance(rule, ForecastTargets):
        expected, options = _market(store, task.needs["market"]), Options(**settings["options"])
        return forecast_targets(rule, expected, storages, options, settings["seed"], progress)
    targets = stated_targets(rule, storages, stored_outline(store.get(task.needs["market"])).calendar)
    if isinstance(rule, GivenTargets) and rule.file and [file_fingerprint(rule.file)] != settings["files"]:
        raise InputError(_CHANGED)
    return targets


def _levels(store: Store, key: str, table: str, storages: tuple[Storage, ...]) -> Floats:
    return np.asarray(store.get(key)[table]["level_mwh"].to_numpy()).reshape(-1, len(storages))


@lru_cache(maxsize=1)
def _market(store: Store, key: str) -> Market:
    return stored_market(store.get(key))
