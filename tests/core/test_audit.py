"""Each check of the audit fails when its part of a result is corrupted, and names the clearing."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from random_markets import PAPER_METHODS, market_of, price_taking_market, setup_of

from vlbmarket import AuditError
from vlbmarket.audit import CHECKS, audit, require_pass
from vlbmarket.clearing.loop import clear_market
from vlbmarket.lots.lot import Lots
from vlbmarket.market import Link, Storage
from vlbmarket.settlement.accounts import settle
from vlbmarket.tables.of_run import run_tables

BATTERY = Storage("battery", 4, 2, 2, 0.8, 0.8)
PERIOD = 2  # the first of the second clearing


@cache
def sound_run():
    """Three clearings of two periods. A full link exports from the battery's zone, where prices are 10."""
    each_period = [(0, 0, 20, 10), (0, 1, 5, 100), (1, 0, 20, 40), (1, 1, 5, 100)]
    orders = [(t, *order) for t in range(6) for order in each_period]
    market = market_of(orders, [2, 2, 2], zones=2, links=[Link(0, 1, 1)])
    return clear_market(setup_of(market, [BATTERY], "vlb", [1, 2, 2]))


def shifted(run, field, index, by):
    values = getattr(run, field).copy()
    values[index] += by
    return replace(run, **{field: values})


def with_lots(run, energy_mwh, price):
    return replace(run, lots=(*run.lots[:2], (Lots(np.array([energy_mwh]), np.array([price])),), run.lots[3]))


def findings_of(run, accounts=None):
    return {finding.check: finding for finding in audit(run, accounts or settle(run))}


def assert_fails(findings, check, clearing):
    assert (findings[check].passed, findings[check].clearing) == (False, clearing)
    with pytest.raises(AuditError, match=f"clearing {clearing} fails the check '{check}'"):
        require_pass(list(findings.values()))


OFFER, BID = 4 * PERIOD, 4 * PERIOD + 1
CORRUPTIONS = [
    ("balance", "accepted_mw", OFFER, 1e-3),
    ("balance", "accepted_mw", OFFER, np.nan),
    ("balance", "flow_mw", PERIOD, -1e-3),
    ("order_bounds", "accepted_mw", BID, 1e-3),
    ("order_bounds", "accepted_mw", OFFER, -10),
    ("flow_bounds", "flow_mw", PERIOD, 1e-3),
    ("flow_bounds", "flow_mw", PERIOD, -2.001),
    ("storage_bounds", "charge_mw", PERIOD, 2.001),
    ("storage_bounds", "discharge_mw", PERIOD, -1e-3),
    ("storage_bounds", "level_mwh", PERIOD, 4),
    ("storage_level", "level_mwh", PERIOD, 1e-3),
    ("storage_level", "level_mwh", PERIOD, np.nan),
    ("target", "target_used_mwh", 1, 1e-3),
    ("price_range", "price_low", PERIOD, 1e-3),
    ("price_range", "price_high", PERIOD, -1e-3),
    ("price_range", "price", PERIOD, np.nan),
    ("generator_support", "price", PERIOD, 1e-3),
    ("load_support", "accepted_mw", BID, -1e-3),
    ("link_support", "flow_mw", PERIOD, -1e-3),
    ("duality_gap", "target_used_mwh", 1, -1e-2),
    ("surplus_sum", "accepted_mw", OFFER, 1e-2),
]


def test_a_sound_run_passes_every_check():
    findings = findings_of(sound_run())
    assert findings.keys() == CHECKS.keys() - {"one_direction", "forecast_support"}
    assert all(finding.passed and finding.violation < 1e-9 for finding in findings.values())


@pytest.mark.parametrize(("check", "field", "index", "by"), CORRUPTIONS)
def test_a_corrupted_number_fails_its_check(check, field, index, by):
    assert_fails(findings_of(shifted(sound_run(), field, index, by)), check, 2)


@pytest.mark.parametrize(
    ("check", "energy_mwh", "price"), [("lot_sum", 2.001, 15.625), ("cover", 2.0, 15.62)]
)
def test_a_corrupted_lot_fails_its_check(check, energy_mwh, price):
    assert findings_of(with_lots(sound_run(), 2.0, 15.625))[check].passed
    assert_fails(findings_of(with_lots(sound_run(), energy_mwh, price)), check, 2)


def test_a_corrupted_settlement_fails():
    run = sound_run()
    assert_fails(findings_of(run, shifted(settle(run), "load_surplus", 1, 0.01)), "surplus_sum", 2)


def test_the_first_failing_clearing_is_named():
    run = shifted(shifted(sound_run(), "accepted_mw", OFFER, 1e-3), "accepted_mw", OFFER + 8, 1)
    assert_fails(findings_of(run), "balance", 2)


def test_no_tables_come_from_a_run_that_fails():
    with pytest.raises(AuditError, match="clearing 2"):
        run_tables(shifted(sound_run(), "price", PERIOD, 1), np.zeros(3))


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_a_storage_that_passes_up_a_profit_leaves_a_duality_gap(method):
    """All else is in order here: the dispatch is that of the same market with a storage that has no power."""
    setup = setup_of(
        price_taking_market([[10, 10], [10, 50]]), [BATTERY], method, [0, 0], end_values=np.zeros((2, 1))
    )
    idle = clear_market(replace(setup, storages=(replace(BATTERY, charge_mw=0),)))
    findings = findings_of(replace(idle, setup=setup))
    assert all(findings[check].passed for check in ("balance", "generator_support", "load_support"))
    assert_fails(findings, "duality_gap", 2)
    assert_fails(findings, "storage_support", 2)


def test_a_negative_lot_that_is_merely_held_excuses_nothing():
    run = clear_market(setup_of(price_taking_market([[-1], [50], [50]]), [BATTERY], "vlb", [0, 3, 3]))
    accounts = settle(run)
    assert run.lots[1][0].price[0] < 0 and findings_of(run)["cover"].passed
    assert_fails(findings_of(run, replace(accounts, cover=accounts.cover - [[0], [0], [10]])), "cover", 3)
