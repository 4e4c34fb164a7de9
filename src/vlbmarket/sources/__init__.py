"""Where markets come from. Each `market.source` is the module of that name, imported when first used."""

from importlib import import_module
from typing import Protocol, cast

from vlbmarket.config.markets import MarketConfig, RtsGmlcMarket, SyntheticMarket
from vlbmarket.market import Market
from vlbmarket.sources.inputs import input_files
from vlbmarket.sources.layout import Outline

__all__ = ["Outline", "input_files", "is_seeded", "load_forecast", "load_market", "outline"]


class _Source(Protocol):
    def load(self, config: MarketConfig, seed: int) -> Market: ...

    def outline(self, config: MarketConfig) -> Outline: ...


def load_market(config: MarketConfig, seed: int) -> Market:
    """The market that a config describes. The seed matters only where `is_seeded` says so."""
    return _source(config).load(config, seed)


def load_forecast(config: MarketConfig) -> Market | None:
    """The source's own forecast of its market, on the same calendar and zones, if it has one."""
    if isinstance(config, RtsGmlcMarket) and config.wind == "actual":
        return load_market(config.model_copy(update={"wind": "day_ahead"}), seed=0)
    return None


def outline(config: MarketConfig) -> Outline:
    """The calendar and zones of a market. It raises whatever `load_market` would."""
    return _source(config).outline(config)


def is_seeded(config: MarketConfig) -> bool:
    """Whether the market changes with the seed."""
    return isinstance(config, SyntheticMarket)


def _source(config: MarketConfig) -> _Source:
    return cast(_Source, import_module(f"{__name__}.{config.source}"))
