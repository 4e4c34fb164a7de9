"""The markets of a case, as the planner needs them."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from vlbmarket import sources
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import MarketConfig, TablesMarket
from vlbmarket.config.markets.series import SeriesFrame
from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.config.methods import ForecastConfig
from vlbmarket.pipeline.costs import Cost, Size
from vlbmarket.pipeline.fingerprints import file_fingerprint
from vlbmarket.pipeline.planner import Blueprint, Source, task_key
from vlbmarket.pipeline.tasks import Work
from vlbmarket.sources.common.inputs import expand
from vlbmarket.sources.common.outline import Outline


class Sources:
    """Checks each market config against its data once. `stored` gives the outline of a market that has been read."""

    def __init__(self, stored: Callable[[str], Outline | None] = lambda key: None) -> None:
        self._stored = stored
        self._sources: dict[str, Source] = {}
        self._files: dict[Path, str] = {}

    def of(self, config: MarketConfig) -> Source:
        text = config.model_dump_json()
        if text not in self._sources:
            paths = sources.input_files(config)
            for path in set(paths) - self._files.keys():
                self._files[path] = file_fingerprint(path)
            settings = {
                "config": config,
                "files": [self._files[path] for path in paths],
                "names": sources.telling_names(config),
            }
            work = Work("pipeline.markets:from_config", settings, modules=(f"sources.{config.source}",))
            step = Blueprint("market", work, Cost(), {}, sources.is_seeded(config))
            outline = self._stored(task_key(step, {}, 0)) or sources.outline(config)
            size = Size.of(outline, config.source, paths)
            self._sources[text] = Source(step._replace(cost=size.of_market()), outline, size)
        return self._sources[text]

    def expected(self, config: MarketConfig, forecast: ForecastConfig) -> Source:
        """The market as it is forecast."""
        if not forecast.tables():
            return self.of(sources.forecast_source(config))
        own = (
            {key: getattr(config, key) for key in OrderFormat.model_fields}
            if isinstance(config, TablesMarket)
            else {}
        )
        tables: dict[str, Any] = {"source": "tables", **forecast.tables()}
        return read_forecast(
            forecast,
            own,
            self.of(config).outline,
            lambda **keys: self.of(TablesMarket.model_construct(**tables, **keys)),
        )


def read_forecast(
    forecast: ForecastConfig, of_market: dict[str, Any], market: Outline, read: Callable[..., Source]
) -> Source:
    """Read the user's forecast tables like the market's, unless they say otherwise."""
    for key, table in forecast.tables().items():
        if not isinstance(table, SeriesFrame):
            expand(table, f"forecast.{key}")
    lengths = set(market.calendar.period_hours.tolist())
    clock = {
        "timezone": market.calendar.timezone,
        "period_hours": lengths.pop() if len(lengths) == 1 else None,
    }
    reading = (
        clock | {key: value for key, value in of_market.items() if value is not None} | forecast.reading()
    )
    try:
        return read(**reading)
    except InputError as error:
        if reading["timezone"] and not forecast.timezone:  # they may number their periods, and need none
            with suppress(InputError):
                return read(**reading | {"timezone": None})
        text = re.sub("(Put this under `market`|Pass this),", "Put this under `forecast`,", str(error))
        raise InputError(f"forecast: {text}") from None
