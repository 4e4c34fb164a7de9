"""Methods that need no forecast learn nothing from later clearings."""

from dataclasses import replace

import pytest
from random_markets import NO_SOLVER_RULES, for_random_markets, remade, rich_setup, rows_of, tables_of
from table_checks import assert_same_tables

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
