"""The config that is stored with the results gives the same results when it is run again."""

import numpy as np
import pandas as pd
import pytest
from hourly_markets import STORAGE, frames

import vlbmarket
from vlbmarket.config.schema import Case
from vlbmarket.config.sweep import sweep_points
from vlbmarket.sources.forecasts import forecast_tables
from vlbmarket.values.market import Calendar

PRICES = [10, 12, 40, 11, 9, 30]
CASE = {"market": {"source": "synthetic"}, "storage": {"store": STORAGE}, "methods": ["learned_value"]}


def stored(case):
    return Case.model_validate(case).model_dump(mode="json")


@pytest.mark.parametrize(
    ("settings", "knowledge"),
    [
        ({}, "past"),
        ({"targets": {"rule": "forecast", "lookahead": 3}}, "past"),
        ({"targets": {"rule": "forecast", "error": 0}}, "true_forecast"),
        ({"forecast": {"basis": "source"}}, "true_forecast"),
    ],
)
def test_value_methods_know_as_much_as_in_the_original(settings, knowledge):
    storage = {"store": STORAGE | {"inflow_mw": [0, 0, 0, 2, 0, 0]}}
    first = vlbmarket.clear(
        **frames(PRICES), storage=storage, methods=["water_value", "learned_value"], **settings
    )
    again = vlbmarket.clear(**frames(PRICES), **first.metadata["config"]["cases"]["base"])
    assert again["summary"].knowledge.tolist() == [knowledge] * 2
    pd.testing.assert_frame_equal(again["water_values"], first["water_values"])


@pytest.mark.parametrize("section", ["targets", "forecast"])
@pytest.mark.parametrize(("key", "value"), [("error", 0.2), ("lookahead", 2), ("basis", "past")])
def test_a_swept_key_is_still_shared(section, key, value):
    case = CASE | {"targets": {"rule": "forecast"}, "sweep": {f"{section}.{key}": [value]}}
    case[section] = case.get(section, {}) | {"error": 0.1}
    ((_, point),) = sweep_points(stored(case), case["sweep"])
    point = Case.model_validate(point)
    assert getattr(point.targets, key) == getattr(point.forecast, key) == value


def test_forecast_tables_are_still_read_like_the_market():
    offers = {"files": "offers.csv", "units": {"quantity": "GW"}}
    market = {"source": "tables", "offers": offers, "bids": "bids.csv", "cumulative": True}
    forecast = {"offers": {"files": "expected.csv", "price_error": 1}, "bids": "bids.csv"}
    again = Case.model_validate(stored(CASE | {"market": market, "forecast": forecast}))
    calendar = Calendar(periods=np.array([1]), period_hours=np.array([1.0]))
    keys = forecast_tables(again.forecast, again.market, calendar, timed=False)
    assert (keys["cumulative"], keys["offers"].units.quantity, keys["offers"].price_error) == (True, "GW", 1)
