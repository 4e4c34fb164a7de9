"""Errors that are planted in an owner's plan or auction must fail the audit."""

from dataclasses import replace

import numpy as np
import pytest
from random_markets import market_of, setup_of

from vlbmarket.audit import audit
from vlbmarket.clearing.merchant import MerchantAuction
from vlbmarket.methods import owners
from vlbmarket.methods.context import Context
from vlbmarket.settlement.accounts import settle
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Storage
from vlbmarket.values.outcome import Scarcity

OFFERS = [(0, 0, 0, 13, 10), (0, 0, 0, 5, 25), (1, 0, 0, 7, 30), (1, 0, 0, 5, 60)]
MARKET = market_of([*OFFERS, (0, 0, 1, 10, 100), (1, 0, 1, 10, 100)], periods=[1, 1])
STORE = Storage("store", energy_mwh=4, charge_mw=4, discharge_mw=4)


def failed(method):
    run = clear_market(setup_of(MARKET, [STORE], method))
    return {finding.check for finding in audit(run, settle(run)) if not finding.passed}


def halved(operation):
    return type(operation)(*(part / 2 for part in operation))


@pytest.mark.parametrize(
    "method", ["monopoly", "strategic_merchant", "bidding_merchant", "scheduling_merchant"]
)
def test_without_an_error_all_checks_pass(method):
    assert not failed(method)


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda orders: orders._replace(bid_price=orders.bid_price - 15), "owner_auction"),
        (lambda orders: orders._replace(offer_price=orders.offer_price + 100), "owner_auction"),
        (lambda orders: orders._replace(bid_mw=orders.bid_mw / 2), "owner_auction"),
    ],
)
def test_an_auction_that_misreads_the_bids(monkeypatch, change, check):
    clear_bids = MerchantAuction.clear_bids
    monkeypatch.setattr(
        MerchantAuction,
        "clear_bids",
        lambda self, book, level, orders, span: clear_bids(self, book, level, change(orders), span),
    )
    assert check in failed("bidding_merchant")


@pytest.mark.parametrize("scarcity", [None, 1.0, -1.0])
def test_a_schedule_that_is_cut_without_need(monkeypatch, scarcity):
    duals = None if scarcity is None else Scarcity(np.array([[scarcity]]), np.zeros((1, 0)))
    monkeypatch.setattr(
        MerchantAuction, "absorb", lambda self, book, level, schedule: (halved(schedule), duals)
    )
    assert "owner_auction" in failed("scheduling_merchant")


def test_an_auction_that_takes_more_than_was_sent():
    run = clear_market(setup_of(MARKET, [STORE], "monopoly"))
    (solve,) = run.solves
    run = replace(run, solves=(solve._replace(sent=solve.sent._replace(bid_mw=solve.sent.bid_mw / 2)),))
    assert "owner_orders" in {finding.check for finding in audit(run, settle(run)) if not finding.passed}


@pytest.mark.parametrize("method", ["monopoly", "strategic_merchant", "scheduling_merchant"])
def test_a_plan_that_trades_too_little(monkeypatch, method):
    clear = Context.clear

    def timid(self, now, terms):
        turn = clear(self, now, terms)
        operation = halved(turn.outcome.operation) if now.clearing == 0 else turn.outcome.operation
        return turn._replace(outcome=turn.outcome._replace(operation=operation))

    monkeypatch.setattr(Context, "clear", timid)
    assert "owner_plan" in failed(method)


def test_bids_that_do_not_follow_from_the_plan(monkeypatch):
    clear = Context.clear

    def misvalued(self, now, terms):
        turn = clear(self, now, terms)
        return turn._replace(outcome=turn.outcome._replace(water_value=turn.outcome.water_value - 25))

    monkeypatch.setattr(Context, "clear", misvalued)
    assert failed("bidding_merchant") == {"owner_plan"}


@pytest.mark.parametrize("wrong_power", [0.0, 0.02])
def test_curves_of_another_market_power(monkeypatch, wrong_power):
    change = owners.with_market_power
    monkeypatch.setattr(
        owners, "with_market_power", lambda book, **keys: change(book, **keys | {"market_power": wrong_power})
    )
    assert failed("monopoly") == {"owner_curves"}
