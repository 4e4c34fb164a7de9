"""Fit a case's storages to its market."""

from dataclasses import replace
from typing import Any

import numpy as np

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import Settings
from vlbmarket.config.storage import StorageConfig
from vlbmarket.config.targets import GivenTargets
from vlbmarket.sources.common.outline import Outline
from vlbmarket.sources.series import by_period
from vlbmarket.values.market import Storage


def place_storages(settings: Settings, outline: Outline) -> tuple[Storage, ...]:
    """The storages in their zones. Their order follows from their data, and from their names only last."""
    storages = {storage.name: storage for storage in outline.storages}
    for name, config in settings.storage.items():
        if name in storages:
            storages[name] = _changed(storages[name], config, outline)
        else:
            storages[name] = _placed(name, _complete(name, config, outline), outline)
    if not storages:
        raise InputError("storage: the market holds no storage that can be cleared; add one under this key")
    given = settings.targets.levels_mwh if isinstance(settings.targets, GivenTargets) else None
    levels = given if isinstance(given, dict) else {}

    def data(s: Storage) -> tuple[Any, ...]:
        physics = (
            s.leakage_per_hour,
            s.charge_cost,
            s.discharge_cost,
            s.cyclic,
            np.ravel(s.inflow_mw).tolist(),
        )
        return s.initial_mwh, s.initial_price, levels.get(s.name, ()), s.zone, physics, s.name

    return tuple(sorted(storages.values(), key=data))


def _placed(name: str, config: StorageConfig, outline: Outline) -> Storage:
    zones = outline.zones
    if config.zone is None and len(zones) > 1:
        raise InputError(
            f"storage.{name}: the market has several zones; add a zone, one of {', '.join(zones)}"
        )
    if config.zone is not None and config.zone not in zones:
        raise InputError(f"storage.{name}.zone: unknown zone '{config.zone}'. {suggest(config.zone, zones)}")
    return Storage(
        name,
        **config.model_dump(exclude={"zone", "inflow_mw"}),
        zone=0 if config.zone is None else zones.index(config.zone),
        inflow_mw=by_period(config.inflow_mw, outline.calendar, f"storage.{name}.inflow_mw", name),
    )


def _complete(name: str, config: StorageConfig, outline: Outline) -> StorageConfig:
    """A storage that the source does not hold needs all its keys."""
    try:
        return validate(StorageConfig, _given(config), f"storage.{name}")
    except InputError as error:
        if not outline.storages:
            raise
        advice = suggest(name, [storage.name for storage in outline.storages])
        raise InputError(f"{error}, as the network has no storage '{name}' to change. {advice}") from None


def _changed(storage: Storage, config: StorageConfig, outline: Outline) -> Storage:
    """One of the source's storages, with the keys that the config gives."""
    given = _given(config)
    own = vars(storage) | {"zone": outline.zones[storage.zone], "inflow_mw": 0}
    del own["name"]
    if given.get("cyclic"):
        own["initial_mwh"] = 0
    placed = _placed(storage.name, validate(StorageConfig, own | given, f"storage.{storage.name}"), outline)
    return placed if "inflow_mw" in given else replace(placed, inflow_mw=storage.inflow_mw)


def _given(config: StorageConfig) -> dict[str, Any]:
    return {key: getattr(config, key) for key in config.model_fields_set}
