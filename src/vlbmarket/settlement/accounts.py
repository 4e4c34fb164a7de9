"""Welfare and surpluses, per participant, storage and clearing."""

from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Bools, Floats, Ints, sums_between
from vlbmarket.pricing.shadow_prices import shadow_prices
from vlbmarket.run import Run
from vlbmarket.values.lots import Lots


@dataclass(frozen=True, eq=False)
class ParticipantAccounts:
    """One entry for each clearing, participant and side that has an order."""

    clearing: Ints
    participant: Ints
    is_bid: Bools
    energy_mwh: Floats
    surplus: Floats


@dataclass(frozen=True, eq=False)
class Accounts:
    """The settlement of a run."""

    participants: ParticipantAccounts
    # By clearing:
    welfare: Floats
    generator_surplus: Floats
    load_surplus: Floats
    congestion_rent: Floats
    # By clearing and storage:
    storage_surplus: Floats  # net of the costs
    storage_costs: Floats
    cover: Floats  # NaN for a method without lots
    # By period and link:
    link_rent: Floats
    shadow_price: Floats  # of its limit; negative if that is the reverse one


def settle(run: Run) -> Accounts:
    """Settle all trades at the run's prices."""
    setup, market, calendar, price = run.setup, run.setup.market, run.calendar, run.prices.price
    participants, order_welfare = _settle_orders(run)

    def surplus_of(side: Bools) -> Floats:
        return np.bincount(participants.clearing, participants.surplus * side, calendar.clearings).astype(
            float
        )

    hours, charge_mw, discharge_mw = (
        calendar.hours[:, None],
        run.operation.charge_mw,
        run.operation.discharge_mw,
    )
    wear = charge_mw * setup.per_storage("charge_cost") + discharge_mw * setup.per_storage("discharge_cost")
    costs = calendar.totals(hours * wear)
    # Adding zero turns -0.0 into 0.0.
    surplus = calendar.totals(hours * setup.at_storages(price) * (discharge_mw - charge_mw)) - costs + 0.0
    link_rent = hours * run.flow_mw * (-price @ market.incidence.T) + 0.0
    return Accounts(
        participants=participants,
        welfare=order_welfare - costs.sum(axis=1),
        generator_surplus=surplus_of(~participants.is_bid),
        load_surplus=surplus_of(participants.is_bid),
        congestion_rent=calendar.totals(link_rent.sum(axis=1)),
        storage_surplus=surplus,
        storage_costs=costs,
        cover=_cover(run, surplus),
        link_rent=link_rent,
        shadow_price=shadow_prices(market, price, run.flow_mw, market.link_limits_mw, run.units),
    )


def _settle_orders(run: Run) -> tuple[ParticipantAccounts, Floats]:
    """The accounts, and the welfare of the orders by clearing."""
    market = run.setup.market
    calendar, names, zones = market.calendar, len(market.participants), len(market.zones)
    welfare = np.empty(calendar.clearings)
    parts = []
    for block in market.blocks():
        orders, hours = block.orders, calendar.period_hours[block.clearings]
        first_periods = calendar.edges[block.clearings.start : block.clearings.stop + 1]
        edges = block.edges[first_periods * zones - block.zone_periods.start]  # of each clearing's orders
        accepted_mw = run.accepted_mw[block.rows]
        bought_mw = accepted_mw * (2 * orders.is_bid.view(np.int8) - 1)
        welfare[block.clearings] = hours * sums_between(bought_mw * orders.price, edges)
        gain = bought_mw * (orders.price - block.per_order(run.prices.price))

        # An account is numbered `(clearing * names + participant) * 2 + is_bid`, with clearings from the block's start.
        account = np.arange(0, 2 * names * len(hours), 2 * names).repeat(np.diff(edges))
        account += 2 * orders.participant.astype(np.int32, copy=False) + orders.is_bid
        has_order = np.zeros(2 * names * len(hours), dtype=bool)
        has_order[account] = True
        within, is_bid, participant = has_order.reshape(len(hours), names, 2).transpose(0, 2, 1).nonzero()
        used = (within * names + participant) * 2 + is_bid
        energy_mwh, surplus = (hours[within] * np.bincount(account, per)[used] for per in (accepted_mw, gain))
        parts.append((within + block.clearings.start, participant, is_bid, energy_mwh, surplus))
    clearing, participant, is_bid, energy_mwh, surplus = map(np.concatenate, zip(*parts, strict=True))
    accounts = ParticipantAccounts(
        clearing=clearing, participant=participant, is_bid=is_bid == 1, energy_mwh=energy_mwh, surplus=surplus
    )
    return accounts, welfare


def _cover(run: Run, surplus: Floats) -> Floats:
    """Surplus since the storage was last empty, plus its book. The clearing that ends a cycle shows its total."""
    if not run.lots:
        return np.full(surplus.shape, np.nan)
    storages, earned = run.setup.storages, surplus.copy()
    earned[0] -= [Lots.opening(storage).book(storage.discharge_efficiency) for storage in storages]
    books = [
        [lots.book(storage.discharge_efficiency) for lots, storage in zip(held, storages, strict=True)]
        for held in run.lots[1:]
    ]
    return since_empty(run, earned) + np.array(books)


def since_empty(run: Run, amounts: Floats) -> Floats:
    """The running totals of amounts by clearing and storage. They start anew whenever the storage is empty."""
    totals, goes_on = amounts.copy(), run.edge_levels_mwh > 0
    for clearing in range(1, len(totals)):
        totals[clearing] += np.where(goes_on[clearing], totals[clearing - 1], 0.0)
    return totals
