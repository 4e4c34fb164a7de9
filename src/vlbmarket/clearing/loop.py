"""The one loop that runs every method through the clearings of a market."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from vlbmarket.arrays import Floats
from vlbmarket.clearing.auction import Auction
from vlbmarket.clearing.horizon import Horizon, units_of
from vlbmarket.clearing.outcome import Outcome
from vlbmarket.clearing.reach import Reach
from vlbmarket.clearing.terms import Clearing
from vlbmarket.errors import located
from vlbmarket.lots.ledger import Ledger
from vlbmarket.lots.lot import Booking
from vlbmarket.market import with_cyclic_levels
from vlbmarket.methods.parts import Context, Situation
from vlbmarket.pricing.acceptance import accept
from vlbmarket.run import Run, Setup, Solve
from vlbmarket.speedups.merit_order import merit_order


def clear_market(
    setup: Setup, horizon: Horizon | None = None, progress: Callable[[int], None] | None = None
) -> Run:
    """Run a method. Pass `horizon` to share one merit order between methods; `progress` hears of each clearing."""
    market, storages, method, options = setup.market, setup.storages, setup.method, setup.options
    calendar = market.calendar
    horizon = horizon or merit_order(market, storages, options.merit_order == "reduced")
    units = units_of(horizon, storages)
    auction = Auction(market, storages, options, units)
    reach = Reach(auction)
    with located("before clearing 1"):
        guide = method.steering.guide(
            Context(auction, horizon, setup.targets_mwh, setup.forecast, setup.seed)
        )
        repricings = zip(storages, method.lots.repricings(storages), strict=False)
        ledgers = [Ledger(storage, reprice, options, units) for storage, reprice in repricings]

    outcomes: list[Outcome] = []
    solves, lots = [], [tuple(ledger.lots for ledger in ledgers)]
    targets, targets_used = np.full((2, calendar.clearings, len(storages)), np.nan)
    level_mwh = setup.per_storage("initial_mwh")
    for span in method.steering.spans(calendar.clearings):
        today = horizon.part(calendar.span(span.start, span.stop))
        with located(
            f"clearing {span.stop}" if len(span) == 1 else f"clearings {span.start + 1} to {span.stop}"
        ):
            offered = [ledger.offer(today.hours) for ledger in ledgers]
            terms = guide(Situation(span.start, today, level_mwh, offered, outcomes))
            clearing, scarcity = reach.within_reach(Clearing(today, level_mwh, terms, offered))
            outcome = auction.clear(clearing, span)
            bookings = _book(setup, ledgers, today.hours, outcome)
        targets[span[-1]], targets_used[span[-1]] = terms.target_mwh, clearing.terms.target_mwh
        level_mwh = outcome.operation.level_mwh[-1]
        outcomes.append(outcome)
        solves.append(Solve(span, clearing, outcome.proof._replace(scarcity=scarcity), bookings, outcome.gap))
        lots.append(tuple(ledger.lots for ledger in ledgers))
        if progress:
            progress(span.stop)

    price, low, high = map(np.concatenate, zip(*(outcome.prices for outcome in outcomes), strict=True))
    charge, discharge, inflow, level = map(np.concatenate, zip(*(o.operation for o in outcomes), strict=True))
    lot_discharge = np.zeros(level.shape)
    for index in range(len(ledgers)):
        lot_discharge[:, index] = np.concatenate([solve.bookings[index].lot_discharge_mw for solve in solves])
    accepted, flow = accept(market, price, setup.in_zones(charge - discharge), units)
    if terms.cyclic is not None:
        setup = replace(setup, storages=with_cyclic_levels(storages, level_mwh))
    return Run(
        setup,
        units,
        tuple(solves),
        *(price, low, high, charge, discharge, inflow, level, lot_discharge),
        water_value=np.concatenate([outcome.water_value for outcome in outcomes]),
        target_mwh=targets,
        target_used_mwh=targets_used,
        lots=tuple(lots) if ledgers else (),
        accepted_mw=accepted,
        flow_mw=flow,
        decided_welfare=np.concatenate([outcome.welfare for outcome in outcomes]),
    )


def _book(setup: Setup, ledgers: Sequence[Ledger], hours: Floats, outcome: Outcome) -> tuple[Booking, ...]:
    charge, discharge, inflow, level = outcome.operation
    return tuple(
        ledger.book(
            hours,
            outcome.prices.price[:, setup.storages[s].zone],
            (charge[:, s], discharge[:, s], inflow[:, s]),
            float(level[-1, s]),
        )
        for s, ledger in enumerate(ledgers)
    )
