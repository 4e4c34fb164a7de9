"""The totals of a run: for each storage, and over all of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from vlbmarket.audit import Finding
from vlbmarket.base.arrays import Bools, Floats
from vlbmarket.base.tolerances import AUDIT, SUMMATION
from vlbmarket.methods.catalogue import Recipe
from vlbmarket.results.final_levels import missed_final_levels
from vlbmarket.results.stretches import MARKET_TOTALS
from vlbmarket.run import Run, Solve
from vlbmarket.settlement.accounts import Accounts
from vlbmarket.settlement.best_response import best_profits
from vlbmarket.settlement.cycles import Cycle, turnover
from vlbmarket.values.market import Orders, retention
from vlbmarket.values.pools import member_counts

Columns = dict[str, Any]

_COUNTED_BY_STORAGE = (
    "cycles",
    "losing_cycles",
    "unreachable_targets",
    "missed_final_levels",
    "forced_purchases",
)
_GAINS = {
    "generator_gain": "generator_surplus",
    "load_gain": "load_surplus",
    "congestion_rent_gain": "congestion_rent",
}


def moved_targets(run: Run) -> Bools:
    """By clearing and storage: the targets that were out of reach."""
    return np.abs(run.target_used_mwh - run.target_mwh) > run.units.dust


def spill_mw(run: Run) -> Floats:
    unused_mw = run.setup.inflow_mw - run.operation.inflow_mw
    return np.where(unused_mw < run.units.dust, 0.0, unused_mw)


def storage_totals(run: Run, accounts: Accounts, cycles: Sequence[Cycle]) -> Columns:
    setup, hours, surplus = run.setup, run.setup.market.calendar.hours, accounts.storage_surplus.sum(axis=0)
    verdicts = [
        [c.cost_recovered for c in cycles if c.storage == s and c.closed] for s in range(len(surplus))
    ]
    open_loss, last_loss, traded = np.zeros(len(surplus)), np.zeros(len(surplus)), turnover(run)
    for cycle in cycles:
        stretch = slice(cycle.first, cycle.stop), cycle.storage
        loss = -accounts.storage_surplus[stretch].sum()
        if not cycle.closed and loss > SUMMATION * traded[stretch].sum():
            open_loss[cycle.storage] += loss
            last_loss[cycle.storage] = loss * (cycle.stop == len(traded))
    charge_efficiency = setup.per_storage("charge_efficiency")
    discharge_efficiency = setup.per_storage("discharge_efficiency")
    deliverable_mwh = run.operation.level_mwh[-1] * discharge_efficiency
    owed = last_loss + (last_loss > 0) * deliverable_mwh * setup.per_storage("discharge_cost")
    before_mwh = np.vstack([setup.per_storage("initial_mwh"), run.operation.level_mwh[:-1]])
    leaked_mwh = (before_mwh * (1 - retention(setup.storages, hours))).sum(axis=0)
    return {
        "final_level_mwh": run.operation.level_mwh[-1],
        "surplus": surplus,
        "lost_opportunity": np.maximum(best_profits(run) - surplus, 0.0),  # below zero only by rounding
        "cycles": [len(closed) for closed in verdicts],
        "losing_cycles": [closed.count(False) for closed in verdicts],
        "cost_recovered": [all(closed) if closed else None for closed in verdicts],
        "break_even_price": owed / np.where(deliverable_mwh > 0, deliverable_mwh, np.nan),
        "open_loss": open_loss,
        "costs": accounts.storage_costs.sum(axis=0),
        "spill_mwh": hours @ spill_mw(run),
        "loss_mwh": hours
        @ (
            run.operation.charge_mw * (1 - charge_efficiency)
            + run.operation.discharge_mw * (1 / discharge_efficiency - 1)
        )
        + leaked_mwh,
        "leaked_mwh": leaked_mwh,
    }


def summary(
    run: Run, columns: Mapping[str, Columns], findings: Sequence[Finding], recipe: Recipe | None
) -> Columns:
    """What needs the ideal run is left empty here: see `with_regret` and of_scenario.py."""
    clearings, storages, cycles = columns["clearings"], columns["storages"], columns["cycles"]
    is_losing = np.array([verdict is False for verdict in cycles["cost_recovered"]], dtype=bool)
    deliverable_mwh = run.operation.level_mwh[-1] * run.setup.per_storage("discharge_efficiency")
    short_mwh = run.target_used_mwh - run.edge_levels_mwh[1:]
    totals = {name: clearings[name] for name in (*MARKET_TOTALS, "storage_surplus", "welfare_no_storage")}
    for name in "cycles losing_cycles final_level_mwh lost_opportunity open_loss spill_mwh loss_mwh".split():  # noqa: SIM905
        totals[name] = storages[name]
    totals |= dict.fromkeys(("share_of_ideal_gain", "share_like_for_like", "regret", "regret_gap"), np.nan)
    totals |= dict.fromkeys((*_GAINS, "shed_no_storage_mwh"), np.nan)  # see `with_gains`
    totals |= {
        "welfare_gain": clearings["welfare"] - clearings["welfare_no_storage"],
        "simultaneous_periods": ((run.operation.charge_mw > 0) & (run.operation.discharge_mw > 0)).any(
            axis=1
        ),
        "cycle_losses": -cycles["storage_surplus"][is_losing],
        "unreachable_targets": moved_targets(run),
        "missed_final_levels": missed_final_levels(run),
        "excused_clearings": [finding.excused_clearings for finding in findings],
        "make_whole_by_clearing": np.maximum(-columns["accounts"]["surplus"], 0.0),
        "break_even_price": np.nansum(storages["break_even_price"] * deliverable_mwh)
        / (deliverable_mwh.sum() or np.nan),
        "shortfall_mwh": short_mwh[short_mwh > AUDIT * run.units.mwh],
        "storage_costs": storages["costs"],
        "written_off": run.written_off,
        "optimality_gap": [solve.gap for solve in run.solves],
        "unbroken_ties": [len(solve.clearings) * _has_unbroken_ties(solve) for solve in run.solves],
        "missing_ranges": [len(solve.clearings) * solve.proof.lacks_ranges for solve in run.solves],
        "forced_purchases": _forced_purchases(run),
        "above_ideal": 0,
        "cut_curves": [solve.clearing.terms.cut_curves for solve in run.solves],
        "market_power": run.setup.method.dispatch.market_power,
        "surplus_bound": _surplus_bound(run, recipe),
    }
    parts = {
        "steering": recipe and recipe.steer,
        "lot_rule": recipe and recipe.lots,
        "dispatch_rule": recipe and recipe.dispatch,
        "today": recipe and recipe.today,
        "knowledge": None,
    }
    for name in _COUNTED_BY_STORAGE:
        totals[name] = totals[name] * member_counts(run.setup.storages)
    values = {name: np.sum(total).item() for name, total in totals.items()} | parts
    return {name: [value] for name, value in values.items()}


def _has_unbroken_ties(solve: Solve) -> bool:
    """In the auction, or in the owner's plan."""
    return solve.proof.has_unbroken_ties or (solve.plan is not None and solve.plan.proof.has_unbroken_ties)


def _surplus_bound(run: Run, recipe: Recipe | None) -> float:
    """What a monopolist with perfect foresight plans to earn. No schedule that ends as full earns more."""
    plan = run.solves[0].plan
    if plan is None or recipe is None or recipe.steer != "ideal" or recipe.market_power != 1:
        return np.nan
    return float(plan.welfare.sum() + plan.gap)


def _forced_purchases(run: Run) -> Bools:
    """By clearing and storage: where a hard target binds, and the storage buys at a price that sheds load."""
    setup, calendar, units = run.setup, run.setup.market.calendar, run.units
    binds = (run.target_used_mwh > 0) & (run.edge_levels_mwh[1:] < run.target_used_mwh + units.dust)
    binds[
        [solve.clearings[-1] for solve in run.solves if solve.clearing.terms.shortfall_price is not None]
    ] = False
    paid = np.maximum.reduceat(
        np.where(run.operation.charge_mw > 0, setup.at_storages(run.prices.price), -np.inf),
        calendar.edges[:-1],
    )
    binds &= np.isfinite(paid)
    sheds = np.array(["shedding" in name.lower() for name in setup.market.participants])
    for clearing in np.flatnonzero(binds.any(axis=1)).tolist():
        orders = setup.market.block(clearing, clearing + 1).orders
        binds[clearing] &= paid[clearing] >= _shedding_price(orders, sheds) - units.tie
    return binds


def _shedding_price(orders: Orders, sheds: Bools) -> float:
    """The highest bid, or the offer of a generator that stands for shed load. `sheds` marks such participants."""
    rows = np.flatnonzero(orders.is_bid)
    bids = orders.price[rows[orders.quantity_mw[rows] > 0]]
    price = bids.max() if len(bids) else np.inf
    if sheds.any():
        price = orders.price[sheds[orders.participant] & ~orders.is_bid & (orders.quantity_mw > 0)].min(
            initial=price
        )
    return float(price)


def with_gains(table: pa.Table, clearings: pa.Table, no_storage: pa.Table) -> pa.Table:
    """A run's summary, with what each group has more than in the market without storage, and what that sheds."""
    gains = {
        gain: float((clearings[surplus].to_numpy() - no_storage[surplus].to_numpy()).sum())
        for gain, surplus in _GAINS.items()
    }
    return with_values(table, **gains, shed_no_storage_mwh=no_storage["shed_mwh"].to_numpy().sum())


def with_regret(table: pa.Table, regret: float, gap: float, money_unit: float) -> pa.Table:
    """A run's summary, compared with the ideal that ends as it does."""
    gain, welfare = (table[name][0].as_py() for name in ("welfare_gain", "welfare"))
    is_positive = gain + regret > AUDIT * money_unit + SUMMATION * abs(welfare)
    share = gain / (gain + regret) if is_positive else np.nan
    return with_values(table, regret=regret, regret_gap=gap, share_like_for_like=share)


def with_values(table: pa.Table, **values: float | str) -> pa.Table:
    """A table of one row, with some of its values replaced."""
    for name, value in values.items():
        index = table.column_names.index(name)
        table = table.set_column(index, name, pa.array([value], table.field(index).type, from_pandas=True))
    return table
