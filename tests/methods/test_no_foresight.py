"""Methods that need no forecast learn nothing from later clearings."""

from dataclasses import replace

import pandas as pd
import pytest
from hourly_markets import STORAGE, frames
from random_markets import NO_SOLVER_RULES, for_random_markets, remade, rich_setup, rows_of, tables_of
from table_checks import assert_same_tables

import vlbmarket
from vlbmarket.simulation.loop import clear_market


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steering", "clearings"), [("water_value", (4, 7)), ("look_ahead", (4, 7)), ("learned_value", (12, 17))]
)
@for_random_markets(6)
def test_changing_later_orders_changes_no_earlier_result(steering, clearings, draw):
    methods = steering, f"funded_{steering}"
    setup = rich_setup(draw, methods, clearings=clearings, price_rule=NO_SOLVER_RULES[draw % 3])
    if outlook := getattr(setup.method.steering, "outlook", None):
        outlook = replace(outlook, basis="past", error=draw % 2 * 0.2)
        setup = replace(
            setup, method=replace(setup.method, steering=replace(setup.method.steering, outlook=outlook))
        )
    known = setup.market.calendar.clearings - 1 - draw % 3
    rows = rows_of(setup.market)
    is_later = rows[:, 0] >= setup.market.calendar.edges[known]
    rows[is_later, 3:] = rows[is_later, 3:] * [3, -2] + [1, 70]
    earlier = []
    for market in (setup.market, remade(setup.market, rows)):
        tables = tables_of(clear_market(replace(setup, market=market, forecast=market)))
        names = (
            "clearings",
            "prices",
            "storage",
            "accounts",
            "lots",
            "water_values",
            "weights",
            "flows",
            "dispatch",
        )
        earlier.append({name: tables[name][tables[name].clearing <= known] for name in names})
    assert_same_tables(*earlier)


def fleet_curves(changes):
    """The water values of storages that are identical but for one of the changes each."""
    storages = {f"s{index}": STORAGE | {"discharge_mw": 0.5} | own for index, own in enumerate(changes)}
    prices = [10, 12, 40, 11, 9, 30, 45, 20]
    return vlbmarket.clear(**frames(prices), storage=storages, methods=["water_value"])["water_values"]


def test_later_inflow_changes_no_earlier_curve():
    same, apart = (
        fleet_curves([{"inflow_mw": [0.1] * 7 + [index * step]} for index in range(5)]).query("clearing < 8")
        for step in (0, 0.1)
    )
    pd.testing.assert_frame_equal(same.reset_index(drop=True), apart.reset_index(drop=True))


def test_levels_that_differ_by_rounding_make_no_new_kind_of_storage():
    """Such levels are what a solver finds for identical cyclic storages."""
    same, rounded = (
        fleet_curves([dict.fromkeys(["initial_mwh", "final_mwh"], 1 + index * step) for index in range(5)])
        for step in (0, 1e-15)
    )
    pd.testing.assert_frame_equal(same, rounded)
