"""The tables that compare methods, against calculations by hand."""

import numpy as np
import pyarrow as pa
import pytest
from random_markets import price_taking_market, setup_of, welfare_without_storage

from vlbmarket.results.of_run import run_tables
from vlbmarket.results.of_scenario import scenario_tables
from vlbmarket.results.of_summary import with_regret
from vlbmarket.results.statistics import METRICS, mean_interval, paired_differences
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Storage

SMALL, LARGE = Storage("small", 1, 1, 1), Storage("large", 2, 2, 2)


def table(name, prices, storages, targets_mwh):
    market = price_taking_market([[price] for price in prices])
    runs = {
        method: run_tables(
            clear_market(setup_of(market, storages, method, targets_mwh)), welfare_without_storage(market)
        )
        for method in ("ideal", "standard", "vlb")
    }
    runs["ideal"]["summary"] = with_regret(runs["ideal"]["summary"], 0, 0, 1)
    pieces = [piece for key, piece in scenario_tables("case", "scenario", runs, runs["ideal"]) if key == name]
    return pa.concat_tables(pieces).to_pandas().set_index("method")


def test_methods_are_compared_on_the_cycles_of_vlb():
    # vlb buys at 20, must stay full when the price is 30, sells at 25, and buys again at 40.
    comparison = table("comparison", [20, 10, 30, 5, 25, 40], [SMALL], [1, 0, 1, 0, 0, 1])
    assert comparison.loc["vlb", ["first_clearing", "last_clearing", "closed"]].to_numpy().tolist() == [
        [1, 5, True],
        [6, 6, False],
    ]
    for method, surpluses, comparable in [
        ("ideal", [20 - 5, 40], [False, False]),  # it holds the MWh bought at 5 until the price is 40
        ("standard", [-20 + 10 - 30 + 5, -40], [True, False]),
        ("vlb", [-20 + 25, -40], [True, False]),
    ]:
        rows = comparison.loc[method]
        assert rows.storage_surplus.tolist() == pytest.approx(surpluses)
        assert rows.welfare_gain.tolist() == pytest.approx(surpluses)  # no price moves
        assert rows.load_surplus.tolist() == pytest.approx([10 * (5 * 200 - 90), 10 * (200 - 40)])
        assert rows.comparable.tolist() == comparable


def test_a_cycle_compares_only_if_the_other_storages_agree_too():
    # The large storage buys at 30. standard sells at 5, before the small one's cycle; vlb waits for 40.
    targets_mwh = [[0, 2], [0, 0], [1, 0], [0, 0], [0, 0]]
    comparison = table("comparison", [30, 5, 10, 20, 40], [SMALL, LARGE], targets_mwh)
    standard, vlb = comparison.loc["standard"], comparison.loc["vlb"]
    stretches = standard[["storage", "first_clearing", "last_clearing"]].to_numpy().tolist()
    assert stretches == [["small", 3, 4], ["large", 1, 5]]
    assert standard.storage_surplus.tolist() == pytest.approx([10, -50])
    assert vlb.storage_surplus.tolist() == pytest.approx([10, 20])
    assert standard.other_storage_surplus.tolist() == pytest.approx([0, 10])
    assert standard.comparable.tolist() == [False, True]


def test_the_share_of_the_ideal_gain():
    summary = table("summary", [20, 10, 30], [SMALL], [1, 0, 0])
    assert summary.share_of_ideal_gain.to_dict() == pytest.approx({"ideal": 1, "standard": -0.5, "vlb": 0.5})
    assert table("summary", [10, 10], [SMALL], [1, 0]).share_of_ideal_gain.isna().all()


def test_differences_are_paired_by_seed():
    def seeds(*values):
        return [value * np.arange(1.0, len(METRICS) + 1) for value in values]

    tables = dict(
        paired_differences(
            {"vlb": seeds(101, 202, 306), "ideal": seeds(110, 210, 310), "standard": seeds(100, 200, 300)}
        )
    )
    assert list(tables) == ["standard", "vlb"]
    rows = tables["vlb"].to_pandas().set_index(["baseline", "metric"])
    half = 4.302653 * np.sqrt(7 / 3)  # Student's t for 2 degrees of freedom; 1, 2 and 6 have a variance of 7
    for scale, metric in enumerate(METRICS, start=1):
        expected = [3, 3 * scale, (3 - half) * scale, (3 + half) * scale]
        assert rows.loc["standard", metric].tolist() == pytest.approx(expected)
        assert rows.loc["ideal", metric]["mean"] == pytest.approx(-7 * scale)


def test_one_seed_gives_no_interval():
    mean, low, high = mean_interval(np.array([[4.0]]))
    assert mean == 4 and np.isnan(low) and np.isnan(high)
