"""Check a run against its orders. Nothing here asks a solver or trusts what one said."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlbmarket.errors import AuditError
from vlbmarket.market import Bools, Floats
from vlbmarket.run import Run
from vlbmarket.settlement.accounts import Accounts
from vlbmarket.settlement.best_response import bounds_with_lots, profit_curve
from vlbmarket.settlement.cycles import turnover
from vlbmarket.tolerances import AUDIT, DUST, PRICE_TIE, SUMMATION

CHECKS = {
    "balance": "supply and demand differ (MW)",
    "order_bounds": "an order is accepted outside its quantity (MW)",
    "flow_bounds": "a flow exceeds its link's capacity (MW)",
    "storage_bounds": "a storage exceeds its power or capacity",
    "storage_level": "a level does not follow from charge and discharge (MWh)",
    "target": "a storage misses the target used (MWh)",
    "price_range": "a price lies outside its range",
    "generator_support": "generators would earn more by another output at these prices",
    "load_support": "loads would gain by another consumption at these prices",
    "link_support": "a link is not full between unequal prices",
    "duality_gap": "the prices leave a duality gap",
    "surplus_sum": "the surpluses do not add up to welfare",
    "lot_sum": "the lots do not add up to the level (MWh)",
    "cover": "cover is negative",
}


@dataclass(frozen=True)
class Finding:
    """The worst clearing of one check, or the first that fails it."""

    check: str
    passed: bool
    clearing: int  # from 1
    violation: float
    allowed: float
    excused_clearings: int = 0


class _Measure(NamedTuple):
    """One check, by clearing; further axes are reduced to their worst."""

    check: str
    violation: Floats
    size: Floats | float  # what the allowance is relative to
    excused: Bools | bool = False


def audit(run: Run, accounts: Accounts) -> list[Finding]:
    """The findings of all checks that apply to the run."""
    orders = _OrderSums.of(run)
    measures = [*_physics(run, orders), *_economics(run, accounts, orders), *_lots(run, accounts)]
    return [_judge(measure) for measure in measures]


def require_pass(findings: list[Finding]) -> None:
    failed = [
        f"clearing {f.clearing} fails the check '{f.check}': {CHECKS[f.check]}, by {f.violation:.6g} "
        f"where {f.allowed:.2g} is allowed"
        for f in findings
        if not f.passed
    ]
    if failed:
        raise AuditError(
            f"{'; '.join(failed)}. The result is withheld. Look for extreme or nearly equal numbers in that "
            "clearing; if there are none, this is a defect of vlbmarket, so please report it"
        )


def _judge(measure: _Measure) -> Finding:
    violation = np.maximum(np.nan_to_num(measure.violation, nan=np.inf, posinf=np.inf), 0.0)
    allowed = np.broadcast_to(AUDIT * np.fmax(measure.size, 1.0), violation.shape)
    is_excused = (violation > allowed) & measure.excused
    ratio = np.where(is_excused, 0.0, violation / allowed)
    worst = np.unravel_index(np.minimum(np.nan_to_num(ratio, nan=2.0), 2.0).argmax(), ratio.shape)
    excused = int(is_excused.reshape(len(ratio), -1).any(axis=1).sum())
    found = 0.0 if is_excused[worst] else float(violation[worst])
    limit = float(allowed[worst])
    return Finding(measure.check, found <= limit, int(worst[0]) + 1, found, limit, excused)


class _OrderSums(NamedTuple):
    """By period and zone, in MW or money per hour."""

    sold: Floats
    bought: Floats
    excess: Floats  # accepted beyond the bounds
    generator_regret: Floats  # best surplus at the price, less the actual one
    load_regret: Floats

    @staticmethod
    def of(run: Run) -> "_OrderSums":
        market = run.setup.market
        sums = np.zeros((5, market.nodes))
        for block in market.blocks():
            orders, accepted, nodes = block.orders, run.accepted_mw[block.rows], sums[:, block.nodes]
            side = block.node * 2 + orders.is_bid
            nodes[0:2] = np.bincount(side, accepted, 2 * nodes.shape[1]).reshape(-1, 2).T
            above = orders.price - run.price.ravel()[block.nodes][block.node]
            wanted = orders.quantity_mw * ((above > 0) == orders.is_bid)
            odd = np.flatnonzero(wanted != accepted)  # all others are within bounds and content
            mw, gap = accepted[odd], np.abs(above[odd])
            excess = np.maximum(np.maximum(-mw, mw - orders.quantity_mw[odd]), 0.0)
            regret = np.where(gap <= PRICE_TIE, 0.0, gap * np.abs(wanted[odd] - mw))
            nodes[2] = np.bincount(block.node[odd], excess, nodes.shape[1])
            nodes[3:5] = np.bincount(side[odd], regret, 2 * nodes.shape[1]).reshape(-1, 2).T
        return _OrderSums(*sums.reshape(5, -1, len(market.zones)))


def _physics(run: Run, orders: _OrderSums) -> Iterator[_Measure]:
    setup, market = run.setup, run.setup.market

    def worst(per_period: Floats) -> Floats:
        return np.maximum.reduceat(per_period, market.calendar.edges[:-1], axis=0)

    withdrawn = (
        orders.bought + setup.in_zones(run.charge_mw - run.discharge_mw) + run.flow_mw @ market.incidence
    )
    yield _Measure("balance", worst(np.abs(withdrawn - orders.sold)), worst(orders.sold))
    yield _Measure("order_bounds", worst(orders.excess), 1.0)
    if market.links:
        capacity_mw = np.array(market.link_limits_mw[0, 0])
        yield _Measure("flow_bounds", worst(np.abs(run.flow_mw) - capacity_mw), 1.0)
    yield _Measure(
        "price_range", worst(np.maximum(run.price_low - run.price, run.price - run.price_high)), 1.0
    )
    if not setup.storages:
        return

    limits = {"charge_mw": run.charge_mw, "discharge_mw": run.discharge_mw, "energy_mwh": run.level_mwh}
    beyond = [np.maximum(-value, value - setup.per_storage(name)) for name, value in limits.items()]
    yield _Measure("storage_bounds", worst(np.max(beyond, axis=0)), 1.0)
    stored = run.charge_mw * setup.per_storage("charge_efficiency")
    drawn = run.discharge_mw / setup.per_storage("discharge_efficiency")
    rise = np.diff(run.level_mwh, axis=0, prepend=setup.per_storage("initial_mwh")[None])
    yield _Measure(
        "storage_level", worst(np.abs(rise - market.calendar.hours[:, None] * (stored - drawn))), 1.0
    )
    short = np.where(np.isnan(run.target_mwh), 0.0, run.target_used_mwh - run.edge_levels_mwh[1:])
    yield _Measure("target", short if setup.method.target == "minimum" else np.abs(short), 1.0)


def _economics(run: Run, accounts: Accounts, orders: _OrderSums) -> Iterator[_Measure]:
    market = run.setup.market

    def total(per_hour: Floats) -> Floats:
        return market.calendar.totals(market.calendar.hours * per_hour.sum(axis=1))

    size = total(orders.sold) + turnover(run).sum(axis=1)
    regrets = {"generator_support": total(orders.generator_regret), "load_support": total(orders.load_regret)}
    if market.links:
        spread = -run.price @ market.incidence.T
        full_mw = np.where(np.abs(spread) > PRICE_TIE, market.link_limits_mw[0, 0], 0.0)
        regrets["link_support"] = total(np.abs(spread) * full_mw - spread * run.flow_mw)
    yield from (_Measure(check, regret, size) for check, regret in regrets.items())

    # The dual objective is what all parties could make at these prices, so the gap is the sum of their regrets.
    gap = np.sum(list(regrets.values()), axis=0) + _storage_regret(run, accounts, AUDIT * size / 2)
    yield _Measure("duality_gap", gap, np.full(len(size), size.sum()) if run.setup.method.at_once else size)

    shares = accounts.generator_surplus, accounts.load_surplus, accounts.congestion_rent
    missing = accounts.welfare - sum(shares) - accounts.storage_surplus.sum(axis=1)
    gross = np.abs(shares).sum(axis=0) + total(orders.sold * np.abs(run.price))
    yield _Measure("surplus_sum", np.abs(missing), size + gross * SUMMATION / AUDIT)


def _storage_regret(run: Run, accounts: Accounts, negligible: Floats) -> Floats:
    """By clearing: how much more of the LP's objective the storages could get at these prices.

    For a method that solves all clearings at once, the whole regret stands at the last one.
    """
    setup, calendar, levels = run.setup, run.setup.market.calendar, run.edge_levels_mwh
    regret = np.zeros(calendar.clearings)
    step = calendar.clearings if setup.method.at_once else 1
    for s, storage in enumerate(setup.storages):
        for last in range(step - 1, calendar.clearings, step):
            first = last + 1 - step
            span = calendar.span(first, last + 1)
            hours, price = calendar.hours[span], run.price[span, storage.zone]
            got, target = (
                float(accounts.storage_surplus[first : last + 1, s].sum()),
                run.target_used_mwh[last, s],
            )
            if run.lots:
                lots = run.lots[last][s]
                sold_mwh = hours @ run.lot_discharge_mw[span, s] / storage.discharge_efficiency
                sold = lots.energy_mwh - lots.without_cheapest(float(sold_mwh)).energy_mwh
                got -= storage.discharge_efficiency * float(lots.price @ sold)
                best = np.inf
                for bound in bounds_with_lots(storage, hours, price, lots, float(target)):
                    best = min(best, bound)
                    if best - got <= negligible[last] / len(setup.storages):
                        break
            else:
                value = 0.0
                if setup.method.uses_end_value and setup.end_values is not None:
                    value = float(setup.end_values[last, s])
                got += value * levels[last + 1, s]
                ends = (0.0, storage.energy_mwh) if np.isnan(target) else (float(target), float(target))
                curve = profit_curve(storage, hours, price, float(levels[first, s]))
                best = curve.best(*ends, [(value, storage.energy_mwh)])
            regret[last] += abs(best - got)
    return regret


def _lots(run: Run, accounts: Accounts) -> Iterator[_Measure]:
    if not run.lots:
        return
    setup, levels = run.setup, run.edge_levels_mwh
    held_mwh = np.array([[np.abs(lots.energy_mwh).sum() for lots in row] for row in run.lots[1:]])
    yield _Measure("lot_sum", np.abs(held_mwh - levels[1:]), 1.0)
    if not setup.method.recovers_cost:
        return

    # The paper's argument needs every lot to fetch its price. A negative lot need not: the LP may sell it below
    # that price to put a cheaper lot in its place, and one held at the start was never paid for. Once that has
    # happened, a negative cover is the method's true result until the storage is empty again (docs/model.md).
    calendar = setup.market.calendar
    sold_mwh = calendar.totals(calendar.hours[:, None] * run.lot_discharge_mw)
    sold_mwh /= setup.per_storage("discharge_efficiency")
    has_negative = np.array([[lots.price.min(initial=0) < 0 for lots in row] for row in run.lots[:-1]])
    excused = has_negative & (sold_mwh > 0) & (levels[1:] - levels[:-1] + sold_mwh >= DUST)
    excused[0] |= has_negative[0]
    size = turnover(run)
    size[0] += [lots.book(1.0) for lots in run.lots[0]]
    for clearing in range(1, calendar.clearings):
        goes_on = levels[clearing] > 0
        excused[clearing] |= excused[clearing - 1] & goes_on
        size[clearing] += size[clearing - 1] * goes_on
    yield _Measure("cover", -accounts.cover, size, excused)
