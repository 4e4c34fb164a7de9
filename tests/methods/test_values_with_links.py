"""Value curves where storages share a market or stand behind links."""

from dataclasses import replace

import numpy as np
import pytest
from random_markets import for_random_markets, market_of, remade, rich_setup, rows_of, setup_of, tables_of
from table_checks import assert_same_tables

from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Link, Storage

METHODS = ("water_value", "funded_water_value", "learned_value")
NETWORKS = {
    "unlimited": [Link(0, 1, np.inf), Link(1, 2, np.inf)],
    "ample": [Link(0, 1, 200.0), Link(2, 1, 200.0), Link(0, 2, 200.0)],
    "power flow": [Link(a, b, 200.0, reactance=x) for a, b, x in ((0, 1, 0.1), (1, 2, 0.3), (0, 2, 0.2))],
}


def curves(run):
    """By clearing and storage: the worth of a few levels."""

    def worth(curve):
        edges_mwh = np.append(0, curve.energy_mwh.cumsum())
        totals = np.append(0, (curve.energy_mwh * curve.value).cumsum())
        return np.interp(np.linspace(0, edges_mwh[-1], 7), edges_mwh, totals)

    return np.array([[*map(worth, solve.clearing.terms.curves)] for solve in run.solves])


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
@for_random_markets(5)
def test_links_that_never_bind_change_nothing(network, draw):
    """The orders and storages of one zone are scattered over three."""
    setup = rich_setup(draw, METHODS, clearings=(3, 9), zones=1, price_rule="lowest", simultaneous="allow")
    rows = rows_of(setup.market)
    rows[:, 1] = np.random.default_rng(draw).integers(3, size=len(rows))
    scattered = replace(
        setup,
        market=remade(setup.market, rows, zones=3, links=NETWORKS[network]),
        storages=tuple(replace(storage, zone=(draw + s) % 3) for s, storage in enumerate(setup.storages)),
    )
    one, three = clear_market(setup), clear_market(scattered)
    assert curves(three) == pytest.approx(curves(one), abs=1e-6)
    assert_same_tables(tables_of(three), tables_of(one), ["accounts", "weights"])


@pytest.mark.parametrize("reactance", [None, 0.1])
def test_a_curve_behind_a_full_link_by_hand(reactance):
    """The town takes 1 MW over the link at 40, and the site's own load 1 MW more at 20."""
    hour = [(0, 0, 20, 40), (0, 1, 10, 200), (1, 1, 1, 20)]
    orders = [(period, *order) for period in range(2) for order in hour]
    market = market_of(orders, [1, 1], zones=2, links=[Link(0, 1, 1.0, reactance=reactance)])
    run = clear_market(setup_of(market, [Storage("site", 4, 4, 4, zone=1)], "water_value"))
    (curve,) = run.solves[0].clearing.terms.curves
    assert np.array(curve) == pytest.approx(np.array([[1, 1, 2], [40, 20, 0]]))


@for_random_markets(5)
def test_a_storage_in_two_halves_is_valued_as_the_whole(draw):
    setup = rich_setup(draw, "water_value", zones=1, storages=1, simultaneous="allow")
    whole = replace(setup.storages[0], final_mwh=None)
    amounts = ("energy_mwh", "charge_mw", "discharge_mw", "initial_mwh", "inflow_mw")
    parts = tuple(
        replace(whole, name=half, **{name: getattr(whole, name) / 2 for name in amounts}) for half in "ab"
    )
    joint, apart = (curves(clear_market(replace(setup, storages=fleet))) for fleet in ((whole,), parts))
    assert apart.sum(axis=1) == pytest.approx(joint[:, 0], abs=1e-6)
