"""Fit a case's storages to its market."""

from vlbmarket.config.schema import Settings
from vlbmarket.config.targets import GivenTargets
from vlbmarket.errors import InputError, suggest
from vlbmarket.market import Storage
from vlbmarket.sources.layout import Outline


def place_storages(settings: Settings, outline: Outline) -> tuple[Storage, ...]:
    """The storages in their zones. Their order follows from their data, and from their names only last."""
    storages, zones = [], outline.zones
    for name, config in sorted(settings.storage.items()):
        if config.zone is None and len(zones) > 1:
            raise InputError(
                f"storage.{name}: the market has several zones; add a zone, one of {', '.join(zones)}"
            )
        if config.zone is not None and config.zone not in zones:
            raise InputError(
                f"storage.{name}.zone: unknown zone '{config.zone}'. {suggest(config.zone, zones)}"
            )
        zone = 0 if config.zone is None else zones.index(config.zone)
        storages.append(Storage(name, **config.model_dump(exclude={"zone"}), zone=zone))
    given = settings.targets.levels_mwh if isinstance(settings.targets, GivenTargets) else None
    levels = given if isinstance(given, dict) else {}
    return tuple(
        sorted(storages, key=lambda s: (s.initial_mwh, s.initial_price, levels.get(s.name, ()), s.zone))
    )
