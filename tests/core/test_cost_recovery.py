"""Where the paper's cost recovery theorem stops holding: negative lots, and charging while discharging."""

from dataclasses import replace

import numpy as np
import pytest
from random_markets import PRICE_RULES, price_taking_market, setup_of, tables_of
from reference import ClearingProgram, OptimalPrices, Stake

from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Storage

STORAGE = Storage("battery", energy_mwh=2, charge_mw=1, discharge_mw=2)
PRICES = [[-1, -1], [-100, -100], [-99], [1]]
# The second clearing swaps a lot at -1 for one at -100 without any payment. The third then pays 99 to be rid
# of a MWh for which the storage only ever received 1.
SURPLUSES = [2, 0, -99, 1]
LOTS = [[], [(2, -1)], [(2, -100)], [(1, -99)], []]


def cleared(method, prices=PRICES, storage=STORAGE, **options):
    setup = setup_of(price_taking_market(prices), [storage], method, [0] * len(prices), **options)
    return tables_of(clear_market(setup))


@pytest.mark.parametrize("price_rule", PRICE_RULES)
def test_vlb_can_close_a_cycle_at_a_loss_with_negative_lots(price_rule):
    tables = cleared("vlb", price_rule=price_rule)
    assert tables["accounts"].surplus.tolist() == pytest.approx(SURPLUSES)
    assert tables["lots"][["energy_mwh", "price"]].to_numpy() == pytest.approx(np.vstack(LOTS[1:-1]))
    (cycle,) = tables["cycles"].itertuples()
    assert (cycle.closed, cycle.cost_recovered, cycle.storage_surplus) == (True, False, pytest.approx(-96))
    summary = tables["summary"].iloc[0]
    assert (summary.losing_cycles, summary.excused_clearings, summary.simultaneous_periods) == (1, 2, 2)
    assert summary.cycle_losses == pytest.approx(96)


@pytest.mark.parametrize("clearing", range(len(PRICES)))
def test_every_optimum_of_the_literal_lp_makes_that_loss(clearing):
    market, (price, *_) = price_taking_market(PRICES), PRICES[clearing]
    periods = range(*market.calendar.edges[clearing : clearing + 2])

    def literal():
        return ClearingProgram(market, periods, [Stake(STORAGE, 0, end_min_mwh=0, lots=LOTS[clearing])])

    program = literal()
    best, valid = program.maximum(), OptimalPrices(program)
    assert valid.extremes(-1) == pytest.approx(price) and valid.extremes(1) == pytest.approx(price)
    needs_both_at_once = literal().without_simultaneous().maximum() < best - 0.5
    assert needs_both_at_once == (clearing in (1, 2))

    program.pin(program.value, best)
    surplus = {("charge", 0, t): -price for t in periods}
    surplus |= {name: price for t in periods for name in program.discharge[0, t]}
    last = periods[-1]
    # No old lot is left and all that stays was charged at one price, so the update has no choice either.
    unique = [
        (surplus, SURPLUSES[clearing]),
        ({("level", 0, last): 1}, sum(e for e, _ in LOTS[clearing + 1])),
    ]
    unique += [({("left", 0, v, last): 1}, 0) for v in range(len(LOTS[clearing]))]
    for row, value in unique:
        assert program.maximum(row) == pytest.approx(value, abs=1e-4)
        assert -program.maximum({name: -weight for name, weight in row.items()}) == pytest.approx(
            value, abs=1e-4
        )


def test_funded_vlb_recovers_its_cost_on_the_same_market():
    tables = cleared("funded_vlb")
    assert tables["accounts"].surplus.tolist() == pytest.approx([2, 0, 0, 2])
    assert tables["cycles"].cost_recovered.tolist() == [True]
    assert tables["summary"].excused_clearings.item() == 0


def test_selling_a_negative_lot_below_its_price_is_not_yet_a_loss():
    """At -99 the storage sells its lot and refills at once, so it never pays to get rid of energy."""
    tables = cleared("vlb", [[-5], [-10, -100], [-99], [1]], Storage("battery", 1, 1, 1))
    assert tables["accounts"].surplus.tolist() == pytest.approx([5, 90, 0, 1])
    assert tables["summary"].excused_clearings.item() == 0


def test_a_negative_initial_price_can_make_cover_negative():
    tables = cleared("vlb", [[-99], [1]], replace(STORAGE, initial_mwh=2, initial_price=-100))
    assert tables["accounts"].cover.tolist() == pytest.approx([-99, -98])
    assert tables["summary"].excused_clearings.item() == 2
