"""The markets of a case, as the planner needs them."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from vlbmarket import sources
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import MarketConfig, OmieMarket, PypsaMarket, TablesMarket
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
        self._fingerprint = cache(file_fingerprint)

    def of(self, config: MarketConfig) -> Source:
        text = config.model_dump_json()
        if text not in self._sources:
            settings = {"config": config, "files": input_record(config, self._fingerprint)}
            libraries = ("pypsa",) if isinstance(config, PypsaMarket) else ()
            work = Work("pipeline.markets:from_config", settings, libraries=libraries)
            step = Blueprint("market", work, Cost(), {}, sources.is_seeded(config))
            outline = self._stored(task_key(step, {}, 0)) or sources.outline(config)
            size = Size.of(outline, config.source, sources.input_files(config))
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


def input_record(config: MarketConfig, of_file: Callable[[Path], str] = file_fingerprint) -> dict[str, Any]:
    """What a market's files hold, which of the config's paths names each, and their names where those matter."""
    files = sources.input_files(config)
    numbers = {file.resolve(): number for number, file in enumerate(files)}
    matches: list[list[int]] = []
    for path in paths_in(config):
        matches.append([])
        with suppress(InputError):  # a folder, in which the source finds its files by their names
            matches[-1] = [numbers[file] for file in map(Path.resolve, expand(path, "")) if file in numbers]
    names = [file.name for file in files] if isinstance(config, OmieMarket) else sources.telling_names(config)
    return {"contents": [of_file(file) for file in files], "matches": matches, "names": names}


def paths_in(value: Any) -> Iterator[Path]:
    """Every file, folder and pattern that a part of a config names."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | Mapping | list | tuple):
        parts = vars(value) if isinstance(value, BaseModel) else value
        for part in parts.values() if isinstance(parts, Mapping) else parts:
            yield from paths_in(part)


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
