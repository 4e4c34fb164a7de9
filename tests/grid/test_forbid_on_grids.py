"""`simultaneous: forbid` on a meshed grid, against trying out all directions in an LP with voltage angles."""

from itertools import product

import numpy as np
import pytest
from random_markets import market_of, setup_of
from scipy.optimize import linprog

from vlbmarket.clearing import directions
from vlbmarket.settlement.accounts import settle
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Link, Storage

PERIODS, EFFICIENCY, POWER_MW, ENERGY_MWH = 3, 0.7, 4.0, 2.0
ENDS = ((0, 1), (1, 2), (0, 2))


def best_welfare(rows, limits_mw, charges):
    """The variables are the orders, and then each period's three angles, charge and discharge (in zone 0)."""
    own = len(rows) + np.arange(5 * PERIODS).reshape(PERIODS, 5)
    unit = np.eye(own.max() + 1)
    incidence = np.array([np.eye(3)[start] - np.eye(3)[end] for start, end in ENDS])
    flow = incidence @ unit[own[:, :3]]
    balance = incidence.T @ flow
    balance[:, 0] += unit[own[:, 3]] - unit[own[:, 4]]
    cost, bounds = np.zeros(len(unit)), []
    for order, (period, zone, is_bid, quantity_mw, price) in enumerate(rows):
        balance[period, zone, order] = 2 * is_bid - 1
        cost[order] = price * (1 - 2 * is_bid)
        bounds.append((0, quantity_mw))
    for charge in charges:
        bounds += [*[(None, None)] * 3, (0, POWER_MW * charge), (0, POWER_MW * (1 - charge))]
    level = (EFFICIENCY * unit[own[:, 3]] - unit[own[:, 4]] / EFFICIENCY).cumsum(axis=0)
    return -linprog(
        cost,
        A_ub=np.vstack([*flow, *-flow, level, -level]),
        b_ub=np.concatenate([np.tile(limits_mw, 2 * PERIODS), np.repeat([ENERGY_MWH, 0], PERIODS)]),
        A_eq=np.vstack(balance),
        b_eq=np.zeros(3 * PERIODS),
        bounds=bounds,
    ).fun


@pytest.mark.parametrize("in_stretches", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 19, 23, 47])  # in the last three, the first search overloads a line
def test_the_directions_are_the_best_that_the_lines_allow(seed, in_stretches, monkeypatch):
    rng = np.random.default_rng(seed)
    limits_mw = rng.uniform(0.5, 3, size=3)
    rows = [
        (period, zone, is_bid, rng.uniform(1, most_mw), rng.uniform(*prices))
        for period in range(PERIODS)
        for zone, is_bid, most_mw, prices in [(0, 0, 9, (-60, -20)), (1, 0, 9, (-60, 0)), (2, 1, 5, (0, 50))]
    ]
    links = [Link(*ends, limit, reactance=1) for ends, limit in zip(ENDS, limits_mw, strict=True)]
    storage = Storage(
        "battery",
        ENERGY_MWH,
        POWER_MW,
        POWER_MW,
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
    )
    if in_stretches:
        monkeypatch.setattr(directions, "_MOST_PERIODS", 1)
    market = market_of(rows, [PERIODS], zones=3, links=links)
    run = clear_market(setup_of(market, [storage], "myopic", simultaneous="forbid"))
    best = max(best_welfare(rows, limits_mw, charges) for charges in product([0, 1], repeat=PERIODS))
    assert run.solves[0].proof.charges is not None
    assert settle(run).welfare.sum() == pytest.approx(best)
