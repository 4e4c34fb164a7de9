"""Clear a market from two DataFrames."""

import json
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from vlbmarket.clearing.baseline import welfare_without_storage
from vlbmarket.clearing.loop import clear_market
from vlbmarket.clearing.merit_order import merit_order
from vlbmarket.config.markets import LinkConfig
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import Repeats, Settings
from vlbmarket.config.targets import ForecastTargets, IdealTargets
from vlbmarket.errors import VlbWarning, located
from vlbmarket.market import Floats, Market
from vlbmarket.methods import METHODS
from vlbmarket.run import Setup
from vlbmarket.scenario import end_values, stated_targets
from vlbmarket.sources import Outline
from vlbmarket.sources.frames import READING_KEYS, market_from_frames
from vlbmarket.sources.storages import place_storages
from vlbmarket.tables.cautions import cautions
from vlbmarket.tables.columns import METADATA_KEY, schema, table_names
from vlbmarket.tables.of_run import run_tables
from vlbmarket.tables.of_scenario import RunTables
from vlbmarket.tables.of_study import Scenario, scenarios_table, study_metadata, study_rows, time_type
from vlbmarket.tables.results import Results
from vlbmarket.targets.forecast import forecast_targets
from vlbmarket.targets.ideal import ideal_targets


def clear(
    offers: pd.DataFrame | None = None,
    bids: pd.DataFrame | None = None,
    *,
    orders: pd.DataFrame | None = None,
    period_hours: float | None = None,
    timezone: str | None = None,
    links: Sequence[Mapping[str, Any]] = (),
    seed: int = 1,
    **settings: Any,
) -> Results:
    """Clear one market under several methods, and return the tables that a study would write.

    The frames have the columns of the `tables` source. `settings` are the keys of a case: `storage`, `targets`,
    `methods`, `discount` and so on; and those that say how to read the frames, such as `columns`, `units` and
    `sides`. `orders` is one frame with both sides, in place of `offers` and `bids`.

    >>> import pandas as pd, vlbmarket
    >>> hours = {"clearing": [1, 2], "period": 1}
    >>> offers = pd.DataFrame({**hours, "participant": "plant", "quantity_mw": 10, "price": [4, 30]})
    >>> bids = pd.DataFrame({**hours, "participant": "town", "quantity_mw": 5, "price": 50})
    >>> battery = dict(energy_mwh=2, charge_mw=2, discharge_mw=2, charge_efficiency=1, discharge_efficiency=1)
    >>> results = vlbmarket.clear(
    ...     offers, bids, storage={"battery": battery}, targets={"rule": "ideal"}, methods=["myopic", "vlb"]
    ... )
    >>> results["summary"]["welfare_gain"].tolist()
    [0.0, 52.0]
    """
    reading = {key: settings.pop(key) for key in READING_KEYS if key in settings}
    checked = validate(Settings, settings)
    (seed,) = validate(Repeats, {"seeds": [seed]}).seed_list()
    joined = [validate(LinkConfig, link, "links") for link in links]
    market = market_from_frames(
        offers, bids, orders=orders, period_hours=period_hours, timezone=timezone, links=joined, **reading
    )
    runs = _run_methods(market, checked, seed)
    for method in checked.methods:
        for caution in cautions(runs[method]["summary"].to_pylist()[0]):
            warnings.warn(f"{method}: {caution}", VlbWarning, stacklevel=2)

    listed = {method: method for method in checked.methods}
    scenarios = [
        Scenario("base", {}, seed, market.calendar.timezone, listed, "ideal" if "ideal" in runs else None)
    ]
    pieces = defaultdict(list)
    for name, piece in study_rows(scenarios, runs.__getitem__):
        pieces[name].append(piece)
    tables = {"scenarios": scenarios_table(scenarios)}
    for name in table_names(checked.keep_dispatch)[1:]:
        columns = schema(name, time_type(scenarios))
        tables[name] = pa.concat_tables(
            [columns.empty_table(), *(piece.cast(columns) for piece in pieces[name])]
        )
    config = {"cases": {"base": checked.model_dump(mode="json")}}
    return Results(tables, json.loads(study_metadata(config)[METADATA_KEY]))


def _run_methods(market: Market, settings: Settings, seed: int) -> dict[str, RunTables]:
    storages, options, rule = (
        place_storages(settings, Outline(market.calendar, market.zones)),
        settings.options(),
        settings.targets,
    )
    values = end_values(settings, storages, market.calendar)
    orders = merit_order(market, storages, options.merit_order == "reduced")
    baseline = welfare_without_storage(market)
    runs: dict[str, RunTables] = {}

    def run(method: str, targets: Floats | None = None) -> RunTables:
        if method not in runs:
            with located(method):
                cleared = clear_market(
                    Setup(market, storages, METHODS[method], options, targets, values), orders
                )
                runs[method] = run_tables(cleared, baseline, settings.keep_dispatch)
        return runs[method]

    if rule is None:
        targets = None
    elif isinstance(rule, IdealTargets):
        levels = run("ideal")["accounts"]["level_mwh"].to_numpy().reshape(-1, len(storages))
        targets = ideal_targets(rule, levels, storages, seed)
    elif isinstance(rule, ForecastTargets):
        targets = forecast_targets(rule, market, storages, options, seed)
    else:
        targets = stated_targets(rule, storages, market.calendar)
    for method in settings.methods:
        run(method, targets)
    return runs
