"""The answers of ECOS, SCS and Clarabel themselves, before HiGHS's simplex steps make them exact."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from public_data import public_data
from random_markets import (
    NO_SOLVER_RULES,
    for_random_markets,
    price_taking_market,
    random_setup,
    setup_of,
    tables_of,
)
from table_checks import assert_same_tables

from vlbmarket.config.markets import RtsGmlcMarket, SyntheticMarket
from vlbmarket.lp.simplex import Simplex
from vlbmarket.simulation.loop import clear_market
from vlbmarket.sources import load_market
from vlbmarket.values.market import Storage

pytestmark = pytest.mark.parametrize("solver", ["ecos", "scs", "clarabel"])


def cleared_by(solver, setup):
    """The run, and each CVXPY problem that was solved for it, with the solver's answer still in it."""
    problems, solve = [], cp.Problem.solve

    def recording(problem, *arguments, **options):
        problems.append(problem)
        return solve(problem, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cp.Problem, "solve", recording)
        return clear_market(replace(setup, options=replace(setup.options, solver=solver))), problems


def assert_own_answers_are_optimal(solver, setup):
    """Each answer is feasible, and as good as SciPy's. Returns how many there were."""
    run, problems = cleared_by(solver, setup)
    for problem in problems:
        assert problem.solver_stats.solver_name == solver.upper()
        (x,) = problem.variables()
        size, objective = max(1, np.abs(x.value).max()), problem.objective.value
        assert (
            max(np.max(constraint.violation(), initial=0) for constraint in problem.constraints) < 1e-6 * size
        )
        assert objective == pytest.approx(problem.solve(cp.SCIPY), rel=1e-6, abs=1e-6 * size)
    assert_same_tables(tables_of(run), tables_of(clear_market(setup)))
    assert problems or not (run.operation.charge_mw.any() or run.operation.discharge_mw.any())
    return len(problems)


def test_a_solver_finds_the_dispatch_and_the_prices_of_a_worked_example(solver, monkeypatch):
    """2 MW are bought at 10, and the 2 * 0.8 * 0.5 = 0.8 MW that are left of them are sold at 50."""
    starts, solve = [], Simplex.solve

    def recording(simplex, numbers, start=None, **options):
        starts.extend([start] * (start is not None))
        return solve(simplex, numbers, start, **options)

    monkeypatch.setattr(Simplex, "solve", recording)
    storage = Storage(
        "battery", energy_mwh=5, charge_mw=2, discharge_mw=3, charge_efficiency=0.8, discharge_efficiency=0.5
    )
    run, problems = cleared_by(
        solver, setup_of(price_taking_market([[10, 50]]), [storage], "myopic", price_rule="solver")
    )
    assert [problem.solver_stats.solver_name for problem in problems] == [solver.upper()]
    for amount in (2, 1.6, 0.8):  # the charge, the level and the discharge
        assert np.abs(starts[0] - amount).min() < 1e-6
    assert run.prices.price.ravel() == pytest.approx([10, 50], abs=1e-5)


@for_random_markets(12)
def test_own_answers_on_random_markets(solver, draw):
    assert_own_answers_are_optimal(solver, random_setup(draw, price_rule=NO_SOLVER_RULES[draw % 3]))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ideal", "standard", "funded_vlb"])
@pytest.mark.parametrize("source", ["synthetic", "rts_gmlc"])
def test_own_answers_on_a_realistic_week(solver, source, method):
    if source == "synthetic":
        config = SyntheticMarket(source=source, days=7)
    else:
        config = RtsGmlcMarket(source=source, path=public_data("rts-gmlc"), days=7)
    storage = Storage(
        "hydro", 24_000, charge_mw=500, discharge_mw=500, charge_efficiency=0.9, discharge_efficiency=0.9
    )
    setup = setup_of(load_market(config, 1), [storage], method, [3000, 6000, 2000, 0, 4000, 1000, 0])
    assert assert_own_answers_are_optimal(solver, setup) >= (1 if method == "ideal" else 7)
