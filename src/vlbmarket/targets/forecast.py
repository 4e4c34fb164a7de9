"""Targets from a look ahead on forecast bids."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice

import numpy as np

from vlbmarket.clearing.auction import Auction, Clearing, Ends
from vlbmarket.clearing.merit_order import MeritOrder, merit_order
from vlbmarket.clearing.reach import Reach
from vlbmarket.config.targets import ForecastTargets
from vlbmarket.errors import located
from vlbmarket.market import Calendar, Floats, Market, Storage, per_storage
from vlbmarket.methods import Options

_STREAM = 2  # keeps these draws apart from all others of the same seed
_PERSISTENCE_HOURS = 24  # the time over which an error's autocorrelation falls to 1/e


def demand_errors(calendar: Calendar, seed: int) -> Iterator[Floats]:
    """The error of each period's forecast at a lead of 1, 2, ... clearings, for a deviation of 1 at lead 1.

    Each step of lead adds a new persistent series. So errors grow with the root of the lead, and successive
    forecasts of one period err alike.
    """
    hour = (calendar.hours.cumsum() - calendar.hours / 2).astype(int)
    memory = np.exp(-1 / _PERSISTENCE_HOURS)
    total, lead = np.zeros(len(hour)), 0
    while True:
        lead += 1
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, lead)))
        shocks = rng.standard_normal(int(hour[-1]) + 1)
        shocks[1:] *= np.sqrt(1 - memory**2)
        total = total + np.array(list(accumulate(shocks.tolist(), lambda old, new: memory * old + new)))[hour]
        yield total


def forecast_targets(
    config: ForecastTargets,
    expected: Market,
    storages: Sequence[Storage],
    options: Options,
    seed: int,
    progress: Callable[[int], None] | None = None,
) -> Floats:
    """Before each clearing, solve the next few together on forecasts and take the level after the first.

    `expected` is the market as the forecaster knows it. The plan starts from the previous target, not from any
    method's level, so that all methods get the same targets.
    """
    calendar, count = expected.calendar, expected.calendar.clearings
    at_lead = _merit_orders(config, expected, storages, options, seed)
    auction = Auction(expected, storages, options)
    reach = Reach(expected, storages, auction)
    capacity_mwh = per_storage(storages, "energy_mwh")
    final_mwh = per_storage(storages, "final_mwh")
    free = Ends(np.zeros(len(storages)), capacity_mwh, np.zeros(len(storages)))
    closing = Ends(np.nan_to_num(final_mwh), np.fmin(final_mwh, capacity_mwh), free.value)

    targets = np.empty((count, len(storages)))
    level = per_storage(storages, "initial_mwh")
    for now in range(count):
        ahead: Sequence[int] = range(now, min(now + config.lookahead, count))
        ends = closing if ahead[-1] == count - 1 else free
        if config.basis == "past":  # the latest clearings stand in for the next; with none, the level stays
            past = range(max(0, now - config.lookahead), now)
            ahead = [past[lead % len(past)] for lead in range(len(ahead))] if past else []
        if spans := [calendar.span(clearing, clearing + 1) for clearing in ahead]:
            orders = MeritOrder.join([at_lead[lead].part(span) for lead, span in enumerate(spans)])
            window = Clearing(np.concatenate([calendar.hours[span] for span in spans]), orders, level, ends)
            with located(f"the look ahead from clearing {now + 1}"):
                planned = auction.schedule(window if ends is free else reach.within_reach(window))
            level = planned.level_mwh[calendar.periods[ahead[0]] - 1]
        targets[now] = level
        if progress:
            progress(now + 1)
    return targets


def _merit_orders(
    config: ForecastTargets, expected: Market, storages: Sequence[Storage], options: Options, seed: int
) -> list[MeritOrder]:
    """The whole market as forecast at each lead."""
    reduced, leads = options.merit_order == "reduced", min(config.lookahead, expected.calendar.clearings)
    if not config.error:
        return [merit_order(expected, storages, reduced)] * leads
    orders, forecasts = expected.orders, []
    bids = np.flatnonzero(orders.is_bid)
    period = orders.node[bids] // len(expected.zones)
    for error in islice(demand_errors(expected.calendar, seed), leads):
        quantity_mw = orders.quantity_mw.copy()
        quantity_mw[bids] *= np.maximum(1 + config.error * error, 0.0)[period]
        blurred = replace(expected, orders=replace(orders, quantity_mw=quantity_mw))
        forecasts.append(merit_order(blurred, storages, reduced))
    return forecasts
