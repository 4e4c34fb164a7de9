"""Identical storages that clear as one give the tables that they give one by one."""

import random
import tracemalloc
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hourly_markets import STORAGE, frames, given
from random_markets import (
    NO_SOLVER_RULES,
    for_random_markets,
    market_of,
    price_taking_market,
    rich_setup,
    setup_of,
)
from table_checks import assert_same_tables

import vlbmarket
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import Settings
from vlbmarket.methods.catalogue import BUILT_IN
from vlbmarket.methods.valuing.guide import CurveGuide
from vlbmarket.pipeline import runs
from vlbmarket.pipeline.in_memory import InMemory
from vlbmarket.results.of_pools import member_tables
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Link, Storage
from vlbmarket.values.pools import Pools


def random_case(draw):
    """A market, and a case in which its first storage comes three times, with the others in between."""
    rng, setup = random.Random(draw), rich_setup(draw, "ideal")
    storages = {}
    for number, storage in enumerate([setup.storages[0], *setup.storages, setup.storages[0]]):
        keys = vars(storage) | {"zone": setup.market.zones[storage.zone]}
        unused = {"name", "initial_mwh", "final_mwh", "initial_price"} if storage.cyclic else {"name"}
        storages[f"storage {number}"] = {key: value for key, value in keys.items() if key not in unused}
    one_zone = len(setup.market.zones) == 1
    methods = [
        name for name in BUILT_IN if name != "ideal" and (one_zone or BUILT_IN[name].market_power == 0)
    ]
    return setup.market, {
        "storage": storages,
        "methods": ["ideal", *rng.sample(methods, 3)],
        "targets": rng.choice(
            [{"rule": "fixed", "share": 0.5}, {"rule": "ideal", "error": 0.3}, {"rule": "forecast"}]
        ),
        "forecast": {"lookahead": 3, "error": 0.2},
        "discount": 0.2,
        "end_value": 9,
        "price_rule": rng.choice(NO_SOLVER_RULES),
        "simultaneous": setup.options.simultaneous,
    }


def tables_by_method(market, settings):
    pipeline = InMemory(market)
    keys, _ = pipeline.run(validate(Settings, settings), 1, lambda: pipeline.market)
    return {
        method: {name: table.to_pandas() for name, table in pipeline.get(key).items() if name != "hindsight"}
        for method, key in keys.items()
    }


@pytest.mark.slow
def test_pools_change_no_table():
    was_pooled = []

    @for_random_markets(12)
    def check(draw):
        market, settings = random_case(draw)
        with patch.object(runs, "member_tables", wraps=runs.member_tables) as spy:
            pooled = tables_by_method(market, settings)
        was_pooled.extend(call.args[1].joins_any for call in spy.call_args_list)
        with patch.object(Pools, "of", lambda storages, *_: Pools.apart(storages)):
            apart = tables_by_method(market, settings)
        for method, tables in apart.items():
            assert_same_tables(pooled[method], tables)

    check()
    assert sum(was_pooled) > len(was_pooled) / 3


def twins(prices, method, storage=None, **settings):
    storages = dict.fromkeys("ab", STORAGE | (storage or {}))
    return vlbmarket.clear(**frames(prices), storage=storages, methods=[method], **settings)


def test_twins_follow_their_own_targets():
    results = twins([10, 30], "standard", targets=given() | {"levels_mwh": {"a": [2, 0], "b": [1, 0]}})
    assert results.read("accounts", clearing=1).set_index("storage").level_mwh.to_dict() == {"a": 2, "b": 1}


def test_a_users_function_sees_each_twin():
    results = twins([10], "own", define={"own": {"steer": lambda known: 1 + (known.storage.name == "b")}})
    assert results["accounts"].level_mwh.tolist() == [1, 2]


def test_under_forbid_one_twin_may_discharge_while_the_other_charges():
    """Each hour, one stores 1 MWh from 2 MW while the other delivers 0.5 MW from 1 MWh. That takes 1.5 MW net.

    The market has just that to spare. As one, the twins could take it in only one of the two hours.
    """
    storage = STORAGE | {
        "charge_efficiency": 0.5,
        "discharge_efficiency": 0.5,
        "initial_mwh": 1,
        "final_mwh": 1,
    }
    results = vlbmarket.clear(
        **frames([-10, -10], offered_mw=11.5),
        storage=dict.fromkeys("ab", storage),
        methods=["ideal"],
        simultaneous="forbid",
    )
    assert results["summary"].welfare_gain.item() == pytest.approx(2 * 1.5 * 10)


def test_a_target_out_of_reach_is_told_of_one_twin():
    with pytest.raises(
        vlbmarket.InputError, match=r"'a' cannot reach its target of 2 MWh. .* between 0 and 1 MWh"
    ):
        twins(
            [10],
            "standard",
            {"charge_mw": 1},
            targets={"rule": "fixed", "share": 1},
            unreachable_target="error",
        )


def test_a_share_of_a_limit_is_that_limit_to_the_last_digit():
    """Three times 0.1, divided by three, is more than 0.1."""
    storage = STORAGE | {"energy_mwh": 0.1, "charge_mw": 0.1, "discharge_mw": 0.1}
    results = vlbmarket.clear(**frames([10, 30]), storage=dict.fromkeys("abc", storage), methods=["ideal"])
    assert results["storage"][["level_mwh", "charge_mw", "discharge_mw"]].max().tolist() == [0.1] * 3


def test_the_rows_of_many_pools_are_shared_in_memory_that_grows_only_with_the_table():
    count, clearings = 1000, 20
    pools = Pools.of([Storage(f"s{s}", 1 + s % count, 1, 1, 0.9, 0.9) for s in range(2 * count)])
    columns = {
        "clearing": np.arange(clearings).repeat(count),
        "storage": [pool.name for pool in pools.storages] * clearings,
        "level_mwh": [pool.energy_mwh / 2 for pool in pools.storages] * clearings,
    }
    tables = {"accounts": pa.table(columns)}
    tracemalloc.start()
    try:
        shared = member_tables(tables, pools)["accounts"]
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert shared["storage"].to_pylist() == [member.name for member in pools.members] * clearings
    assert shared["level_mwh"].to_pylist() == [member.energy_mwh / 2 for member in pools.members] * clearings
    assert peak_bytes < 400 * len(shared)


def test_rounding_in_the_cyclic_levels_of_twins_changes_no_water_value():
    market = price_taking_market([[10, 50], [20, 60], [5, 40]])
    twin = Storage("a", 3, 1, 1, initial_mwh=1.1, final_mwh=1.1)
    other = replace(twin, name="b", initial_mwh=1.1 + 1e-14, final_mwh=1.1 + 1e-14)
    with patch.object(CurveGuide, "_trial", side_effect=AssertionError("they count as two kinds")):
        run = clear_market(setup_of(market, [twin, other], "water_value"))
    assert run.operation.level_mwh[:, 0] == pytest.approx(run.operation.level_mwh[:, 1])


def test_a_pool_ranks_as_its_members_do_when_water_values_probe_a_scarce_zone():
    """The twins are each smaller than the third storage, and together larger. Not all can charge in full."""
    orders = [
        row
        for period, price in enumerate([10, 50, 20, 60])
        for row in (
            (period, 0, 0, 9, price),
            (period, 0, 1, 1, 99),
            (period, 1, 0, 2, 70),
            (period, 1, 1, 1, 80),
        )
    ]
    market = market_of(orders, [2, 2], zones=2, links=[Link(0, 1, 2)])
    twin = STORAGE | {"energy_mwh": 4, "charge_mw": 1, "discharge_mw": 1, "zone": market.zones[1]}
    third = twin | {"energy_mwh": 8, "charge_mw": 2, "discharge_mw": 2}
    settings = {"storage": dict.fromkeys("abc", twin) | {"d": third}, "methods": ["water_value"]}
    pooled = tables_by_method(market, settings)["water_value"]
    with patch.object(Pools, "of", lambda storages, *_: Pools.apart(storages)):
        assert_same_tables(pooled, tables_by_method(market, settings)["water_value"])
