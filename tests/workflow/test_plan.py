"""Which tasks a study needs, and that the workflow and the Python API do the same with them."""

import pandas as pd
import pytest
from studies import small_case, tiny_case, workflow_of, write_study, write_tiny_tables

import vlbmarket
from tests.workflow.warm import snakemake
from vlbmarket.cli import main
from vlbmarket.methods.catalogue import BUILT_IN

LOTS = {"vlb", "discounted_vlb", "funded_vlb"}
STEERED = {"targets", "standard"} | LOTS
LOOKING_AHEAD = {"look_ahead", "funded_look_ahead", "learned_value", "funded_learned_value"}
LOOKING_AHEAD |= {"strategic_merchant", "bidding_merchant", "scheduling_merchant"}


def tasks(folder, **changes):
    case = small_case(methods=list(BUILT_IN), end_value=30) | changes
    return workflow_of(write_study(folder, {"case": case})).plan.tasks


@pytest.mark.parametrize(
    ("key", "values", "stages"),
    [
        ("discount", [0.1, 0.2], {"discounted_vlb"}),
        ("end_value", [30, 40], {"end_value"}),
        ("targets.error", [0.1, 0.2], STEERED),
        ("targets.bias", [0, 0.2], STEERED),
        ("storage.battery.final_mwh", [0, 5], {"targets", *BUILT_IN}),  # each run is compared with the ideal
        ("storage.battery.initial_price", [0, 5], LOTS | {name for name in BUILT_IN if "funded" in name}),
        ("unreachable_target", ["nearest", "error"], STEERED - {"targets"}),
        ("forecast.lookahead", [2, 3], LOOKING_AHEAD),
        ("water_value.history", [2, 3], {"water_value", "funded_water_value"}),
        ("targets.shortfall_price", [None, 100], STEERED - {"targets"}),
        *(
            (key, values, {"targets", *BUILT_IN})
            for key, values in {
                "storage.battery.charge_mw": [400, 500],
                "price_rule": ["lowest", "highest"],
                "solver": ["highs", "ecos"],
                "merit_order": ["reduced", "full"],
                "keep_dispatch": [False, True],
            }.items()
        ),
        ("market.wind_mw", [1000, 2000], {"market", "targets", *BUILT_IN}),
    ],
)
def test_a_swept_key_doubles_only_the_stages_it_touches(tmp_path, key, values, stages):
    counts = pd.Series([task.stage for task in tasks(tmp_path, sweep={key: values}).values()]).value_counts()
    assert counts.to_dict() == {stage: 1 + (stage in stages) for stage in ("market", "targets", *BUILT_IN)}


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("discount", [0, 0.5]),
        ("end_value", [10, 20]),
        ("forecast.lookahead", [2, 3]),
        ("water_value.history", [2, 3]),
        ("storage.battery.initial_price", [0, 5]),
    ],
)
def test_a_swept_key_that_no_listed_method_reads_is_warned_of(tmp_path, key, values):
    write_tiny_tables(tmp_path)
    sweep = {key: values, "storage.battery.charge_mw": [1, 2]}
    with pytest.warns(vlbmarket.VlbWarning) as caught:
        workflow_of(write_study(tmp_path, {"a": tiny_case(sweep=sweep, seeds=2)}))
    (warning,) = caught
    assert f"cases.a.sweep: no listed method reads '{key}'" in str(warning.message)


def test_seeds_repeat_nothing_that_is_not_random(tmp_path):
    write_tiny_tables(tmp_path)
    plan = workflow_of(write_study(tmp_path, {"a": tiny_case(seeds=5), "b": tiny_case()})).plan
    assert (len(plan.scenarios), len(plan.tasks)) == (6, 4)


def test_a_changed_targets_file_changes_only_the_targets_and_their_runs(tmp_path):
    write_tiny_tables(tmp_path)
    config = write_study(tmp_path, {"a": tiny_case(targets={"rule": "given", "file": "t.csv"})})
    plans = []
    for level in (1, 2):
        (tmp_path / "t.csv").write_text(f"clearing,level_mwh\n1,{level}\n2,0\n")
        plans.append(workflow_of(config).plan.tasks)
    assert {task.stage for key, task in plans[1].items() if key not in plans[0]} == {"targets", "standard"}


def test_a_file_that_moves_from_the_offers_to_the_bids_changes_every_key(tmp_path):
    write_tiny_tables(tmp_path)
    (tmp_path / "offers2.csv").write_text("clearing,period,participant,quantity_mw,price\n2,1,x,10,45\n")
    market = {"source": "tables", "offers": "offers*.csv", "bids": "bid*.csv"}
    config = write_study(tmp_path, {"a": tiny_case(market=market, methods=["myopic"], targets=None)})
    before = workflow_of(config).plan.tasks.keys()
    (tmp_path / "offers2.csv").rename(tmp_path / "offers3.csv")
    assert workflow_of(config).plan.tasks.keys() == before
    (tmp_path / "offers3.csv").rename(tmp_path / "bid.csv")  # the order of all files stays
    assert before.isdisjoint(workflow_of(config).plan.tasks)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*out of reach")
def test_the_workflow_equals_the_python_api(tmp_path):
    targets = {"rule": "forecast", "error": 0.1}
    main(["init", str(tmp_path)])
    settings = {"storage": small_case()["storage"], "targets": targets, "methods": ["ideal", "vlb"]}
    market = {"source": "tables", "offers": "offers.csv", "bids": "bids.csv", "timezone": "Europe/Madrid"}
    snakemake(
        tmp_path, write_study(tmp_path, {"base": settings | {"market": market, "seeds": [3]}}), "tables"
    )
    offers, bids = pd.read_csv(tmp_path / "offers.csv"), pd.read_csv(tmp_path / "bids.csv")
    direct = vlbmarket.clear(offers, bids, timezone="Europe/Madrid", seed=3, **settings)
    stored = vlbmarket.open_results(tmp_path / "out")
    assert set(stored) == set(direct)
    for name in stored:
        pd.testing.assert_frame_equal(stored[name], direct[name], check_exact=True)
    assert stored["prices"]["time"][0] == pd.Timestamp("2025-03-03", tz="Europe/Madrid")
