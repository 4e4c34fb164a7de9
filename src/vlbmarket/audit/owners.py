"""The checks of storages that their owner runs: the auction of its orders, its plan, and the curves of that plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vlbmarket.audit.findings import Measure, worst
from vlbmarket.audit.future import net_supply_mw
from vlbmarket.audit.links import flow_error
from vlbmarket.audit.storages import StorageSupport
from vlbmarket.audit.targets import scarcity_prices, target_measures
from vlbmarket.audit.values import OWN_SIZE, Band, band_of_trades, beyond_limits, carried_back, level_error
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.run import Run, Setup
from vlbmarket.settlement.best_response import power_limits
from vlbmarket.values.market import Block
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.outcome import Operation, Prices


def owner_measures(run: Run) -> Iterator[Measure]:
    calendar = run.setup.market.calendar
    beyond_mw = np.maximum(
        run.operation.charge_mw - _sent(run, "bid_mw"), run.operation.discharge_mw - _sent(run, "offer_mw")
    )
    yield Measure("owner_orders", worst(calendar, beyond_mw), run.units.mwh)
    if _is_schedule(run):
        yield Measure("owner_auction", _needless_cuts(run), 1.0)
    else:
        yield Measure("owner_auction", worst(calendar, _order_gap(run, run.prices.price)), 1.0)
    if run.solves[0].plan is None:  # a user's function makes its own
        return
    plans = _plans(run)
    yield from target_measures(plans)
    yield Measure("owner_plan", _plan_error(run, plans), 1.0)
    dispatch = run.setup.method.dispatch
    if dispatch.market_power and "forecast" not in dispatch.needs:
        yield _curves(plans, dispatch.market_power)


def owner_range_excess(run: Run) -> Floats:
    """By period: how far a price range reaches beyond the prices at which the owner's orders do as they did."""
    # A schedule does the same at any price, and the lows or highs of a meshed grid are not valid all at once.
    if _is_schedule(run) or run.setup.market.power_flow:
        return np.zeros(len(run.prices.price))
    gaps = [_order_gap(run, end) for end in (run.prices.low, run.prices.high)]
    return np.asarray(np.max(gaps, axis=(0, 2)) * run.units.price)


def _is_schedule(run: Run) -> bool:
    return all(solve.sent and solve.sent.is_schedule for solve in run.solves)


def _sent(run: Run, name: str) -> Floats:
    return np.concatenate([getattr(solve.sent, name) for solve in run.solves])


def _order_gap(run: Run, price: Floats) -> Floats:
    """By period and storage: how far the trades are from the best ones by the owner's orders, at these prices.

    The owner's orders take the place of the true costs, and what is left after a clearing is worth nothing.
    """
    setup, calendar, slack = run.setup, run.setup.market.calendar, AUDIT * run.units.mwh
    price = setup.at_storages(price)
    limits_mw = power_limits(run)
    limits_mw[:2] = np.minimum(limits_mw[:2], [_sent(run, "bid_mw"), _sent(run, "offer_mw")])
    costs = (
        (price - _sent(run, "bid_price")) / setup.per_storage("charge_efficiency"),
        (price - _sent(run, "offer_price")) * setup.per_storage("discharge_efficiency"),
        -_sent(run, "inflow_value"),
    )
    band = band_of_trades(run.operation, limits_mw, costs, slack)
    lasts = (calendar.edges[1:] - 1).tolist()  # the last period of each clearing
    nothing = np.zeros(run.operation.level_mwh[lasts].shape)
    end = Band(nothing, nothing).at_limits(
        run.operation.level_mwh[lasts], 0.0, setup.per_storage("energy_mwh"), slack
    )
    band.least[lasts], band.most[lasts] = Band(band.least[lasts], band.most[lasts]) & end
    band = carried_back(setup.storages, calendar.hours, run.operation.level_mwh, band, lasts, slack)
    size = run.units.price + OWN_SIZE * np.abs(_sent(run, "bid_price"))
    return np.asarray(band.gap(setup.storages, run.units) / size)


def _needless_cuts(run: Run) -> Floats:
    """By clearing. A schedule may be cut only where the scarcity prices show that the market could take no more."""
    calendar = run.setup.market.calendar
    scarcity, unearned = np.zeros(run.prices.price.shape), np.zeros(calendar.clearings)
    load_mw = run.storage_load_mw
    for solve in run.solves:
        if solve.proof.scarcity is not None:
            span = calendar.span(solve.clearings.start, solve.clearings.stop)
            scarcity[span], rent = scarcity_prices(run, solve._replace(plan=None))
            paid = calendar.hours[span] @ (scarcity[span] * load_mw[span]).sum(axis=1)
            unearned[solve.clearings.start] = (rent - paid) / (
                run.units.mwh * scarcity[span].size + abs(paid)
            )
    in_pure_numbers = replace(run, units=replace(run.units, price=1.0))
    unsupported = worst(calendar, _order_gap(in_pure_numbers, scarcity)).max(axis=1)
    return np.asarray(np.maximum(unearned, unsupported))


def _plans(run: Run) -> Run:
    """The owner's plans in place of what came of them. Each starts from the true level, not from the last plan's."""
    plans = [solve.plan for solve in run.solves if solve.plan]
    return replace(
        run,
        solves=tuple(solve._replace(proof=plan.proof) for solve, plan in zip(run.solves, plans, strict=True)),
        prices=Prices.join([plan.prices for plan in plans]),
        operation=Operation.join([plan.operation for plan in plans]),
        flow_mw=np.concatenate([plan.flow_mw for plan in plans]),
        decided_welfare=np.concatenate([plan.welfare for plan in plans]),
    )


def _plan_error(run: Run, plans: Run) -> Floats:
    """By clearing: the worst fault of the plan as an operator's clearing of the orders that the owner saw."""
    setup, units, calendar = run.setup, run.units, run.setup.market.calendar
    seen = OrderBook.join([solve.clearing.order_book for solve in run.solves])
    starts_mwh = run.edge_levels_mwh
    level_errors = [
        level_error(
            setup.storages,
            solve.clearing.order_book.hours,
            starts_mwh[solve.clearings.start],
            solve.plan.operation,
        )
        for solve in run.solves
        if solve.plan
    ]
    needed_mw = plans.storage_load_mw + plans.flow_mw @ setup.market.incidence
    tie = AUDIT * (units.price + OWN_SIZE * np.abs(plans.prices.price))
    volume_mw = np.maximum(seen.volume_mw, units.mwh * len(setup.storages))[:, None]
    by_period = [
        beyond_limits(setup.storages, plans.operation, power_limits(plans)) / units.mwh,
        np.concatenate(level_errors) / units.mwh,
        (net_supply_mw(seen, plans.prices.price - tie) - needed_mw) / volume_mw,
        (needed_mw - net_supply_mw(seen, plans.prices.price + tie)) / volume_mw,
        _unsent(run, plans),
    ]
    errors = [worst(calendar, error.max(axis=1, initial=0.0)) for error in by_period]
    if setup.market.links:
        errors.append(np.zeros(calendar.clearings))
        for solve in run.solves:
            span = calendar.span(solve.clearings.start, solve.clearings.stop)
            limits_mw = solve.clearing.order_book.link_limits_mw
            errors[-1][solve.clearings.start] = flow_error(
                setup.market, plans.prices.price[span], plans.flow_mw[span], limits_mw, units
            )
    for measure in StorageSupport(plans).measures():
        errors.append((measure.violation / measure.size).reshape(calendar.clearings, -1).max(axis=1))
    return np.asarray(np.max(errors, axis=0))


def _unsent(run: Run, plans: Run) -> Floats:
    """By period and storage: how far the orders are from the plan. It is its schedule, and the best by its bids."""
    if _is_schedule(run):
        missed_mw = np.abs(_sent(run, "bid_mw") - plans.operation.charge_mw) + np.abs(
            _sent(run, "offer_mw") - plans.operation.discharge_mw
        )
        return np.asarray(missed_mw / run.units.mwh)
    return _order_gap(plans, plans.prices.price)


def _curves(plans: Run, market_power: float) -> Measure:
    """At the plan's price, its trade must lie among the best ones on the true orders, and be worth as much.

    A cost and its convex envelope have the same best trades and values at every price, so this needs no envelope.
    """
    setup, calendar, price = plans.setup, plans.setup.market.calendar, plans.prices.price[:, 0]
    running_cost = plans.operation.charge_mw @ setup.per_storage("charge_cost")
    running_cost += plans.operation.discharge_mw @ setup.per_storage("discharge_cost")
    load_mw = (plans.operation.charge_mw - plans.operation.discharge_mw).sum(axis=1)
    planned = price * load_mw + plans.decided_welfare / calendar.hours + running_cost
    errors = []
    for block in setup.market.blocks():
        periods = block.zone_periods
        trade_mw, cost = _trades(block, setup, market_power)
        worth = price[periods, None] * trade_mw - cost
        best = worth.max(axis=1)
        size_mw = np.abs(load_mw[periods]) + plans.units.mwh
        size = (np.abs(price[periods]) + plans.units.price) * size_mw + best
        is_best = worth >= (best - AUDIT * size)[:, None]
        too_little_mw = trade_mw.min(axis=1, where=is_best, initial=np.inf) - load_mw[periods]
        too_much_mw = load_mw[periods] - trade_mw.max(axis=1, where=is_best, initial=-np.inf)
        off_mw = np.maximum(too_little_mw, too_much_mw)
        errors.append(np.maximum(np.abs(best - planned[periods]) / size, off_mw / size_mw))
    return Measure("owner_curves", worst(calendar, np.concatenate(errors)), 1.0)


def _trades(block: Block, setup: Setup, market_power: float) -> tuple[Floats, Floats]:
    """By period and trade: its MW and its cost to the owner. A trade is to rest, or goes to an order's far end."""
    orders, counts = block.orders, block.counts
    offered_mw, bid_mw, price = np.zeros((3, len(counts), counts.max(initial=0)))
    is_order = np.arange(price.shape[1]) < counts[:, None]
    offered_mw[is_order] = orders.quantity_mw * ~orders.is_bid
    bid_mw[is_order] = orders.quantity_mw * orders.is_bid
    price[is_order] = orders.price
    trades_mw, costs = [np.zeros((len(counts), 1))], [np.zeros((len(counts), 1))]
    # Selling is buying with the orders in reverse, and with all signs changed.
    for sign, adding_mw, taking_mw, power in (
        (1, offered_mw, bid_mw, "charge_mw"),
        (-1, bid_mw, offered_mw, "discharge_mw"),
    ):
        adding_mw, taking_mw, paid = adding_mw[:, ::sign], taking_mw[:, ::sign], sign * price[:, ::sign]
        still_taken_mw = np.zeros(price.shape)
        still_taken_mw[:, :-1] = taking_mw[:, :0:-1].cumsum(axis=1)[:, ::-1]
        traded_mw = (adding_mw.cumsum(axis=1) - still_taken_mw).clip(0.0, setup.per_storage(power).sum())
        width_mw = np.diff(traded_mw, axis=1, prepend=0.0)
        cost = (1 - market_power) * (width_mw * paid).cumsum(axis=1) + market_power * traded_mw * paid
        trades_mw.append(sign * traded_mw)
        costs.append(np.where(width_mw > 0, cost, np.inf))
    return np.hstack(trades_mw), np.hstack(costs)
