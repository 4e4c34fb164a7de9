"""The markets of a case, as the planner needs them."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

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
    expected = _read(forecast, reading, read)
    _require_alike(expected.outline, market)
    return expected


def _read(forecast: ForecastConfig, reading: dict[str, Any], read: Callable[..., Source]) -> Source:
    try:
        return read(**reading)
    except InputError as error:
        if reading["timezone"] and not forecast.timezone:  # they may number their periods, and need none
            with suppress(InputError):
                return read(**reading | {"timezone": None})
        text = re.sub("(Put this under `market`|Pass this),", "Put this under `forecast`,", str(error))
        raise InputError(f"forecast: {text}") from None


def _require_alike(forecast: Outline, market: Outline) -> None:
    advice = "forecast tables need rows for every zone and period of the market, and for no others"
    if forecast.zones != market.zones:
        raise InputError(
            f"forecast: has the zones {', '.join(forecast.zones)}, and the market {', '.join(market.zones)}; {advice}"
        )
    theirs, ours = forecast.calendar, market.calendar
    if theirs.clearings != ours.clearings:
        raise InputError(
            f"forecast: has {theirs.clearings} clearing(s), and the market {ours.clearings}; {advice}"
        )
    differs = (theirs.periods != ours.periods) | ~np.isclose(theirs.period_hours, ours.period_hours)
    for k in np.flatnonzero(differs)[:1]:
        raise InputError(
            f"forecast: clearing {k + 1} has {theirs.periods[k]} period(s) of {theirs.period_hours[k]:g} h, and the "
            f"market's has {ours.periods[k]} of {ours.period_hours[k]:g} h; {advice}"
        )
    if theirs.time is not None and ours.time is not None:
        for period in np.flatnonzero(theirs.time != ours.time)[:1]:
            raise InputError(
                f"forecast: a period starts at {theirs.time[period]} where the market's starts at "
                f"{ours.time[period]} (UTC); {advice}"
            )
