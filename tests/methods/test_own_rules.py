"""Functions of the user's as lot rules and steering rules."""

import gc
import re
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
from hourly_markets import STORAGE, cleared, column, frames, given
from in_process import plan_of, table_of
from studies import tiny_case, write_tiny_tables

import vlbmarket
from vlbmarket import InputError

PRICES = [10, 12, 30]
FULL = {"rule": "fixed", "share": 1}


def own(**definition):
    return cleared(PRICES, ["mine"], define={"mine": definition}, targets=given(2, 1, 0))


def test_a_lot_rule_sees_the_position_after_each_update():
    seen = []

    def double(lots):
        seen.append([*lots.energy_mwh, *lots.price, *lots.is_new, lots.book, lots.cover])
        lots.energy_mwh[:] = 0  # is its own copy
        return lots.price * 2

    results = own(steer="target", lots=double)
    assert seen == [[2, 10, True, 20, 0], [2, 20, False, 40, 20], [2, 40, False, 80, 60]]
    assert column(results, "lots", "price", "mine") == [20, 40, 80]


@pytest.mark.parametrize(
    ("function", "lots", "built_in"),
    [
        (lambda known: (2, 1, 0)[known.clearing - 1], "none", "standard"),
        (lambda known: (2, 1, 0)[known.clearing - 1], "as_bought", "vlb"),
        (lambda known: [(known.storage.energy_mwh, 11)], "none", "end_value"),
        (lambda known: None, "none", "myopic"),
    ],
)
def test_a_steering_rule_can_be_a_built_in_one(function, lots, built_in):
    define = {"mine": {"steer": function, "lots": lots}}
    results = cleared(PRICES, [built_in, "mine"], define=define, targets=given(2, 1, 0), end_value=11)
    for table, name in (("accounts", "level_mwh"), ("prices", "price_low"), ("lots", "price")):
        assert column(results, table, name, "mine") == column(results, table, name, built_in)


def test_a_curve_is_filled_as_far_as_its_value_exceeds_the_price():
    results = own(steer=lambda known: [(0.5, 40), (1, 20)])
    assert column(results, "accounts", "level_mwh", "mine") == [1.5, 1.5, 0.5]


def test_each_function_takes_the_parameters_that_it_names():
    steer, lots = (lambda known, level: level), (lambda lots, price: 0 * lots.price + price)
    results = own(steer=steer, lots=lots, parameters={"level": 1, "price": 7})
    assert results["lots"][["energy_mwh", "price"]].to_numpy().tolist() == [[1, 7]] * 3
    with pytest.raises(InputError, match="has no parameter 'prise'"):
        own(steer=steer, lots=lots, parameters={"level": 1, "price": 7, "prise": 8})


@pytest.mark.parametrize(
    ("steer", "complaint"), [(np.array([1, 2]), "is not built in"), (max, "builtins:max raised TypeError")]
)
def test_what_is_no_rule_is_refused(steer, complaint):
    with pytest.raises(InputError, match=complaint):
        own(steer=steer, parameters={"level": 1})


def numbers_within(root):
    """All numbers that can be reached from an object, also through the arrays that its own are views of."""
    found, seen, waiting = set(), {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | ModuleType | FunctionType):
            continue
        seen[id(thing)] = thing
        if isinstance(thing, np.ndarray):
            waiting += [thing.base, *thing.ravel().tolist()]
        elif isinstance(thing, float):
            found.add(thing)
        else:
            waiting += gc.get_referents(thing)
    return found


def test_a_steering_rule_holds_nothing_of_later_clearings():
    prices, inflows, seen = [10.125, 12.375, 30.625], [0.015625, 0.046875, 0.078125], []

    def watch(known):
        known.memory["calls"] = known.memory.get("calls", 0) + 1
        assert (known.clearing, known.clearings) == (known.memory["calls"], 3)
        assert [day.tolist() for day in known.past_prices] == [[p] for p in prices[: known.clearing - 1]]
        seen.append(numbers_within(known))
        assert known.orders.price.tolist() == [prices[known.clearing - 1], 50]

    cleared(prices, ["mine"], {"inflow_mw": inflows}, define={"mine": {"steer": watch}})
    assert len(seen) == 3
    for k, numbers in enumerate(seen):
        assert {prices[k], inflows[k]} <= numbers
        assert numbers.isdisjoint(prices[k + 1 :] + inflows[k + 1 :])


def test_each_storage_knows_its_own_zone_and_memory():
    seen = {}

    def watch(known):
        offers = known.orders.query("side == 'offer'").set_index("zone")
        seen[known.storage.name] = known.memory.setdefault("prices", [])
        known.memory["prices"].append(offers.price[known.zone])

    north, south = frames([1, 2]), frames([3, 4])
    tables = {side: pd.concat([north[side].assign(zone="n"), south[side].assign(zone="s")]) for side in north}
    storage = {"a": STORAGE | {"zone": "s"}, "b": STORAGE | {"zone": "n"}}
    vlbmarket.clear(**tables, storage=storage, define={"mine": {"steer": watch}}, methods=["mine"])
    assert seen == {"a": [3, 4], "b": [1, 2]}


@pytest.mark.parametrize(
    ("part", "answer", "complaint"),
    [
        ("lots", "1 / 0", "raised ZeroDivisionError in line 5"),
        ("lots", "exit(0)", "raised SystemExit"),
        ("lots", "[float('nan')]", "returned NaN"),
        ("lots", "[1, 2]", r"returned 2 price\(s\) for 1 lot"),
        ("lots", "3", "returned one number"),
        ("lots", "None", "returned None"),
        ("steer", "seen.tomorrow", "raised AttributeError in line 5"),
        ("steer", "float('nan')", "returned NaN"),
        ("steer", "float('inf')", "returned inf"),
        ("steer", "3", "returned a target of 3 MWh"),
        ("steer", "'full'", "returned 'full'"),
        ("steer", "[1, 2]", "returned numbers of the shape"),
        ("steer", "[(1, 5), (1, 6)]", "returned a curve that is not concave"),
        ("steer", "[(-1, 5)]", "returned a curve with a step of -1"),
    ],
)
def test_an_error_names_the_function_the_clearing_and_the_storage(tmp_path, part, answer, complaint):
    write_tiny_tables(tmp_path)
    first = "seen.price" if part == "lots" else "2"
    body = ["calls.append(1)", f"if len(calls) == 1: return {first}", f"return {answer}"]
    (tmp_path / "rules.py").write_text("\n    ".join(["calls = []\ndef rule(seen):", *body]))
    define = {"mine": {"steer": "target", part: "rules.py:rule"}}
    with pytest.raises(InputError, match=f"clearing 2: storage 'battery': rules.py:rule {complaint}"):
        table_of(tmp_path, tiny_case(define=define, methods=["mine"], targets=FULL), "summary")


@pytest.mark.parametrize(
    ("text", "part", "complaint"),
    [
        ("def rule(lots): ...", "other.py:rule", "other.py: cannot be read"),
        ("def rule(lots): ...", "rules.py:rules", "has no function 'rules'. Did you mean 'rule'?"),
        ("def rule(lots) ...", "rules.py:rule", "is not valid Python"),
        ("def rule(lots): ...", "rules.py", "is written like rules.py:my_rule"),
        ("def rule(lots): ...", "fundet", "Did you mean 'funded'?"),
    ],
)
def test_a_function_that_is_not_there_is_found_out_before_any_run(tmp_path, text, part, complaint):
    write_tiny_tables(tmp_path)
    (tmp_path / "rules.py").write_text(text)
    with pytest.raises(InputError, match=f"(?s)define.mine.*{re.escape(complaint)}"):
        plan_of(tmp_path, tiny_case(define={"mine": {"lots": part}}, methods=["mine"]))
