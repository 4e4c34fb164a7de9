"""The one loop that runs every method through the clearings of a market."""

from collections.abc import Callable

import numpy as np

from vlbmarket.clearing.acceptance import accept
from vlbmarket.clearing.auction import Auction, Clearing, Ends
from vlbmarket.clearing.ledger import Ledger
from vlbmarket.clearing.merit_order import MeritOrder, merit_order
from vlbmarket.clearing.reach import Reach
from vlbmarket.errors import located
from vlbmarket.market import Calendar, Floats
from vlbmarket.run import Run, Setup


def clear_market(
    setup: Setup, orders: MeritOrder | None = None, progress: Callable[[int], None] | None = None
) -> Run:
    """Run a method. Pass `orders` to share one merit order between methods; `progress` hears of each clearing."""
    market, storages, method, options = setup.market, setup.storages, setup.method, setup.options
    calendar, zones = market.calendar, len(market.zones)
    orders = orders or merit_order(market, storages, options.merit_order == "reduced")
    auction = Auction(market, storages, options, once=method.at_once)
    reach = Reach(market, storages, auction)
    ledgers = (
        [Ledger(storage, method.price_lots, options) for storage in storages] if method.price_lots else []
    )

    price, low, high = np.empty((3, len(calendar.hours), zones))
    charge, discharge, level, lot_discharge = np.zeros((4, len(calendar.hours), len(storages)))
    targets = _targets(setup)
    ends = _ends(setup, targets)
    targets_used = targets.copy()
    floors, caps = _price_limits(calendar, orders)
    lots = [tuple(ledger.lots for ledger in ledgers)]
    initial = setup.per_storage("initial_mwh")

    step = calendar.clearings if method.at_once else 1
    for last in range(step - 1, calendar.clearings, step):
        span = calendar.span(last + 1 - step, last + 1)
        clearing = Clearing(
            calendar.hours[span], orders.part(span), initial, Ends(*(end[last] for end in ends)), lots[-1]
        )
        with located(f"clearing {last + 1}" if step == 1 else f"clearings 1 to {last + 1}"):
            if not np.isnan(targets[last]).all():
                clearing = reach.within_reach(clearing, strict=options.unreachable_target == "error")
                targets_used[last] = np.where(np.isnan(targets[last]), np.nan, clearing.ends.min_mwh)
            operation, prices = auction.clear(clearing, *_cuts(floors[span], caps[span], clearing, zones))
            charge[span], discharge[span], level[span] = operation
            price[span], low[span], high[span] = (vector.reshape(-1, zones) for vector in prices)
            initial = operation.level_mwh[-1]
            for s, ledger in enumerate(ledgers):
                traded = price[span, storages[s].zone], charge[span, s], discharge[span, s]
                lot_discharge[span, s] = ledger.update(float(clearing.hours[0]), *traded, float(initial[s]))
        lots.append(tuple(ledger.lots for ledger in ledgers))
        if progress:
            progress(last + 1)

    accepted, flow = accept(market, price, setup.in_zones(charge - discharge))
    operated = charge, discharge, level, lot_discharge
    history = tuple(lots) if ledgers else ()
    return Run(setup, price, low, high, *operated, targets, targets_used, history, accepted, flow)


def _targets(setup: Setup) -> Floats:
    """The targets that the method heeds, with NaN for none."""
    targets = np.full((setup.market.calendar.clearings, len(setup.storages)), np.nan)
    if setup.method.at_once:
        targets[-1] = setup.per_storage("final_mwh")
    elif setup.method.target:
        assert setup.targets_mwh is not None
        targets[:] = setup.targets_mwh
    return targets


def _ends(setup: Setup, targets: Floats) -> Ends:
    """The ends of all clearings, by clearing and storage."""
    is_free_above = np.isnan(targets) | (setup.method.target == "minimum")
    values = setup.end_values if setup.method.uses_end_value else np.zeros_like(targets)
    assert values is not None
    return Ends(
        np.nan_to_num(targets), np.where(is_free_above, setup.per_storage("energy_mwh"), targets), values
    )


def _price_limits(calendar: Calendar, orders: MeritOrder) -> tuple[Floats, Floats]:
    """For each period, the lowest and highest price among the orders of its clearing."""
    starts = calendar.edges[:-1]
    floors = np.minimum.reduceat(orders.lowest_price.min(axis=1), starts)
    caps = np.maximum.reduceat(orders.highest_price.max(axis=1), starts)
    return floors[calendar.clearing], caps[calendar.clearing]


def _cuts(floor: Floats, cap: Floats, clearing: Clearing, zones: int) -> tuple[Floats, Floats]:
    """Where unbounded price ranges are cut, by node: lots count too, and with nothing on offer it is at zero."""
    for lots in clearing.lots:
        if len(lots):
            floor, cap = np.minimum(floor, lots.price[0]), np.maximum(cap, lots.price[-1])
    nothing = floor > cap
    return np.where(nothing, 0.0, floor).repeat(zones), np.where(nothing, 0.0, cap).repeat(zones)
