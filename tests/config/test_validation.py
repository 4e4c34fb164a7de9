"""Each mistake in a config gets one message, which names the key and the fix."""

import re

import pytest
from studies import small_case, workflow_of, write_study

from vlbmarket import InputError
from vlbmarket.config.study import load_study

BATTERY = small_case()["storage"]["battery"]
TWO_ZONES = {"source": "synthetic", "days": 4, "zones": ["north", "south"]}


def battery(**changes):
    return {"storage": {"battery": BATTERY | changes}}


def given(levels):
    return {"targets": {"rule": "given", "levels_mwh": levels}}


MISTAKES = {
    "cases.a: unknown key 'metods'. Did you mean 'methods'?": {"metods": ["vlb"]},
    "cases.a.storage.battery: unknown key 'energy_mw'. Did you mean 'energy_mwh'?": battery(energy_mw=1),
    "cases.a.market: unknown key 'day'. Did you mean 'days'?": {"market": {"source": "synthetic", "day": 3}},
    "cases.a.targets: unknown key 'eror'. Did you mean 'error'?": {"targets": {"rule": "ideal", "eror": 0}},
    "links, entry 1: unknown key 'capacity'. Did you mean 'capacity_mw'?": {
        "market": TWO_ZONES | {"links": [{"between": ["north", "south"], "capacity": 1}]}
    },
    "cases.a.market: unknown source 'table'. Did you mean 'tables'?": {"market": {"source": "table"}},
    "cases.a.market: the key 'source' is missing": {"market": {"days": 3}},
    "cases.a.market: the key 'bids' is missing": {"market": {"source": "tables", "offers": "x"}},
    "battery.charge_efficiency: an efficiency is a share between 0.01 and 1, not 80; for 80 % write 0.8": battery(
        charge_efficiency=80
    ),
    "battery.energy_mwh: must be greater than 0, not -1": battery(energy_mwh=-1),
    "battery.energy_mwh: must be a number with a decimal point and no unit, not '2,5'": battery(
        energy_mwh="2,5"
    ),
    "battery.charge_mw: must be a number, not true": battery(charge_mw=True),
    "battery.charge_mw: must be a finite number": battery(charge_mw=float("nan")),
    "initial_mwh is 7000, above energy_mwh of 6000": battery(initial_mwh=7000),
    "the target of clearing 2, 7000 MWh, is above the 6000 MWh that storage 'battery' holds": given(
        [0, 7000, 0, 0]
    ),
    "targets.levels_mwh: has 2 values, but the market has 4 clearings": given([0, 0]),
    "targets.levels_mwh, entry 2: must be greater than or equal to 0, not -1": given([0, -1, 0, 0]),
    "targets.levels_mwh.battery, entry 1: must be a number": given({"battery": ["x"]}),
    "there is no storage 'batery'. Did you mean 'battery'?": given({"batery": [0, 0, 0, 0]}),
    "give a list under each storage's name": given([0] * 4) | {"storage": {"a": BATTERY, "b": BATTERY}},
    "end_value: has 3 values, but the market has 4 clearings": {"end_value": [1, 2, 3]},
    "methods, entry 1: 'vbl' is not a method. Did you mean 'vlb'?": {"methods": ["vbl"]},
    "cases.a.methods: must be a list such as [1, 2], not 'vlb'": {"methods": "vlb"},
    "the method 'discounted_vlb' needs the key 'discount'": {"discount": None},
    "the method 'standard' needs the key 'targets'": {"targets": None},
    "cases.a.solver: must be 'highs', 'ecos', 'scs' or 'clarabel', not 'gurobi'": {"solver": "gurobi"},
    "cases.a.seeds: lists 1 twice": {"seeds": [1, 1]},
    "cases.a.seeds: must be greater than or equal to 1, not 0": {"seeds": 0},
    "storage.battery: the market has several zones; add a zone": {"market": TWO_ZONES},
    "battery.zone: unknown zone 'nort'. Did you mean 'north'?": battery(zone="nort") | {"market": TWO_ZONES},
    "Did you mean 'south'?": {
        "market": TWO_ZONES | {"links": [{"between": ["north", "suth"], "capacity_mw": 1}]}
    },
    "discount: must be less than or equal to 1, not 5 (in the sweep, at discount = 5)": {
        "sweep": {"discount": [0.1, 5]}
    },
    "unknown key 'discont'. Did you mean 'discount'? (in the sweep": {"sweep": {"discont": [0.1]}},
    "sweep: 'storage.batery.charge_mw': there is no storage 'batery'": {
        "sweep": {"storage.batery.charge_mw": [1]}
    },
    "sweep: 'discount' lists a value twice": {"sweep": {"discount": [1, 1.0]}},
    "sweep.discount: must be a list": {"sweep": {"discount": 0.1}},
    "'seeds' cannot be swept": {"sweep": {"seeds": [1, 2]}},
    "cases.a.forecast: must be keys with values, not 0": {"forecast": 0},
    "forecast: 'decimal' says how to read forecast tables": {"forecast": {"decimal": ","}},
    "1,000,000,000,000 scenarios, and the limit is 100,000": {
        "sweep": {key: [*range(100)] for key in "abcdef"}
    },
    "market.days: must be less than or equal to 40000": {"market": {"source": "synthetic", "days": 10**9}},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistake(tmp_path, message):
    config = write_study(tmp_path, {"a": small_case(**MISTAKES[message])})
    with pytest.raises(InputError, match=f"^{re.escape(str(config))}: .*{re.escape(message)}") as error:
        workflow_of(config)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"solver": "ecos"}, "'solver' belongs to a case"),
        ({"figure": {}}, "Did you mean 'figures'"),
        ({"output": "a{b}"}, "output: must be a folder name without braces"),
    ],
)
def test_mistake_at_the_top(tmp_path, top, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, {"a": small_case()}, **top))


def test_a_sweep_reaches_names_with_dots_list_entries_and_whole_sections(tmp_path):
    sweep = {
        "storage.no. 1.energy_mwh": [2.0],
        "market.links.0.capacity_mw": [0, float("inf")],
        "targets": [{"rule": "fixed", "share": 0.5}],
    }
    market = TWO_ZONES | {"links": [{"between": ["north", "south"], "capacity_mw": 1}]}
    case = small_case(market=market, storage={"no. 1": BATTERY | {"zone": "north"}}, sweep=sweep)
    first, second = workflow_of(write_study(tmp_path, {"a": case})).plan.study.points
    assert first.scenario(3) == (
        "market.links.0.capacity_mw=0,storage.no. 1.energy_mwh=2,targets={rule:fixed;share:0.5},seed=3"
    )
    assert (first.case.storage["no. 1"].energy_mwh, first.case.targets.share) == (2, 0.5)
    assert second.case.market.links[0].capacity_mw == float("inf")


def test_input_paths_start_at_the_config(tmp_path):
    market = {"source": "tables", "offers": "data\\offers.csv", "bids": "/elsewhere/bids.csv"}
    (point,) = load_study(write_study(tmp_path, {"a": small_case(market=market)})).points
    assert point.case.market.offers == tmp_path / "data" / "offers.csv"
    assert str(point.case.market.bids) == "/elsewhere/bids.csv"
