"""What `funded` lots guarantee under any steering, forecast and storage, and where the guarantee ends."""

import numpy as np
import pytest
from hourly_markets import cleared, column, given
from numpy.testing import assert_allclose
from random_markets import (
    FUNDED_METHODS,
    PRICE_RULES,
    for_random_markets,
    price_taking_market,
    rich_run,
    setup_of,
    tables_of,
)
from reference import surplus_by_period

from vlbmarket import VlbWarning
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Storage


def cover_of(run, s):
    """By clearing: the surplus since the storage was last empty, plus its book; and the book written off since."""
    storage, calendar = run.setup.storages[s], run.setup.market.calendar
    earned = -storage.initial_mwh * storage.discharge_efficiency * max(storage.initial_price, 0)
    covers, lost = [], 0.0
    for k, surplus in enumerate(np.add.reduceat(surplus_by_period(run, s), calendar.edges[:-1])):
        lots, earned, lost = run.lots[k + 1][s], earned + surplus, lost + run.written_off[k, s]
        covers.append((earned + storage.discharge_efficiency * lots.energy_mwh @ lots.price.clip(0), lost))
        if run.operation.level_mwh[calendar.edges[k + 1] - 1, s] == 0:
            earned = lost = 0.0
    return np.array(covers).T


@pytest.mark.parametrize("simultaneous", ["allow", "forbid"])
@for_random_markets(30)
def test_funded_lots_never_have_negative_cover(simultaneous, draw):
    run = rich_run(draw, FUNDED_METHODS, clearings=(3, 8), simultaneous=simultaneous)
    reported = tables_of(run)["accounts"].cover.to_numpy().reshape(-1, len(run.setup.storages))
    for s, storage in enumerate(run.setup.storages):
        cover, written_off = cover_of(run, s)
        assert_allclose(reported[:, s], cover, atol=1e-6)
        assert (cover + written_off).min() > -1e-5
        assert storage.leakage_per_hour or not written_off.any()


@pytest.mark.parametrize("method", ["vlb", "funded_vlb"])
def test_a_lot_that_leaks_away_is_a_loss(method):
    """Its price grows tenfold an hour, so it never sells."""
    with pytest.warns(VlbWarning, match="lots with a book of 20 leaked away"):
        results = cleared([10] * 12, [method], {"leakage_per_hour": 0.9}, targets=given(2, *[0] * 11))
    cover = column(results, "accounts", "cover", method)
    assert cover[:6] == pytest.approx([0] * 6, abs=1e-6)
    assert min(cover) == pytest.approx(-20, abs=1e-4)
    assert results["summary"].cycle_losses.item() == pytest.approx(20, abs=1e-4)


@pytest.mark.parametrize("price_rule", PRICE_RULES)
def test_lots_as_bought_can_lose_money_with_one_direction_at_a_time(price_rule):
    """The second clearing swaps a lot at -10 for one at -100, over two periods. The third sells that at -99."""
    market = price_taking_market([[-10], [-100, -100], [-99]])
    as_bought, funded = (
        tables_of(
            clear_market(
                setup_of(
                    market,
                    [Storage("battery", 2, 2, 2)],
                    method,
                    [0] * 3,
                    simultaneous="forbid",
                    price_rule=price_rule,
                )
            )
        )
        for method in ("vlb", "funded_vlb")
    )
    assert as_bought["accounts"].surplus.tolist() == pytest.approx([20, 0, -198])
    assert as_bought["cycles"].cost_recovered.tolist() == [False]
    assert as_bought["summary"][["simultaneous_periods", "excused_clearings"]].to_numpy().tolist() == [[0, 1]]
    assert funded["accounts"].cover.tolist() == pytest.approx([20, 20, 20])
