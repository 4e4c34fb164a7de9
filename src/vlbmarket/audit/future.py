"""The checks of a look ahead against its forecast. Errors are relative to what their allowance scales with."""

import numpy as np

from vlbmarket.audit.links import beyond_limits_mw, flow_error
from vlbmarket.audit.values import OWN_SIZE, Band, beyond_limits, carried_back, level_error, own_band
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.run import Run
from vlbmarket.values.market import hours_left, retention
from vlbmarket.values.order_book import OrderBook
from vlbmarket.values.outcome import Expectation
from vlbmarket.values.terms import Future


def net_supply_mw(order_book: OrderBook, price: Floats) -> Floats:
    """By period and zone: the offers below the price, less the bids at or above it."""
    offers, bids, by_zone_period = order_book.offers, order_book.bids, price.ravel()
    offered = np.bincount(
        offers.zone_period,
        offers.quantity_mw * (offers.price < by_zone_period[offers.zone_period]),
        price.size,
    )
    bid = np.bincount(
        bids.zone_period, bids.quantity_mw * (bids.price >= by_zone_period[bids.zone_period]), price.size
    )
    return order_book.fixed_supply_mw + (offered - bid).reshape(price.shape)


def expectation_bands(run: Run, future: Future, expectation: Expectation) -> tuple[Band, float]:
    """What the energy handed on is worth, by price vector and storage; and how far the look ahead is from optimal."""
    setup, storages, units = run.setup, run.setup.storages, run.units
    order_book = OrderBook.join(future.clearings)
    slack = AUDIT * units.mwh
    operation = expectation.operation
    capacity_mwh = setup.per_storage("energy_mwh")
    last_mwh = operation.level_mwh[-1]
    limits_mw = np.array(
        np.broadcast_arrays(*map(setup.per_storage, ("charge_mw", "discharge_mw")), order_book.inflow_mw)
    )
    link_mw = order_book.link_limits_mw
    needed_mw = (
        setup.in_zones(operation.charge_mw - operation.discharge_mw)
        + expectation.flow_mw @ setup.market.incidence
    )
    errors = [
        beyond_limits(storages, operation, limits_mw) / units.mwh,
        level_error(storages, order_book.hours, expectation.handed_mwh, operation) / units.mwh,
        np.maximum(future.final_mwh - last_mwh, -expectation.handed_mwh) / units.mwh,
        beyond_limits_mw(expectation.flow_mw, link_mw) / units.mwh,
    ]
    start = Band(np.full((3, len(storages)), -np.inf), np.full((3, len(storages)), np.inf))
    end = Band(np.zeros(len(storages)), np.zeros(len(storages))).at_limits(
        last_mwh, future.final_mwh, capacity_mwh, slack
    )
    volume_mw = np.maximum(order_book.volume_mw, units.mwh * len(storages))[:, None]
    for index, price in enumerate(expectation.prices):
        if price is None:
            continue
        if index and price is expectation.prices[0]:
            start.least[index], start.most[index] = start.least[0], start.most[0]
            continue
        tie = AUDIT * (units.price + OWN_SIZE * np.abs(price))
        band = own_band(storages, operation, limits_mw, setup.at_storages(price), 0.0, slack)
        band.least[-1], band.most[-1] = Band(band.least[-1], band.most[-1]) & end
        band = carried_back(storages, order_book.hours, operation.level_mwh, band, [len(price) - 1], slack)
        errors += [
            (net_supply_mw(order_book, price - tie) - needed_mw) / volume_mw,
            (needed_mw - net_supply_mw(order_book, price + tie)) / volume_mw,
            np.array(flow_error(setup.market, price, expectation.flow_mw, link_mw, units)),
            band.gap(storages, units) / units.price,
        ]
        kept = retention(storages, order_book.hours[:1])[0]
        start.least[index], start.most[index] = band.least[0] * kept, band.most[0] * kept
    error = float(np.max([error.max(initial=0.0) for error in errors]))
    return start.at_limits(expectation.handed_mwh, 0.0, capacity_mwh, slack), error


def curve_error(run: Run, future: Future, handed_mwh: float, band: tuple[float, float]) -> float:
    """Whether the values that a curve has just above and below a level are those of the forecast."""
    (storage,) = run.setup.storages
    charge_efficiency, discharge_efficiency = storage.charge_efficiency, storage.discharge_efficiency
    order_book = OrderBook.join(future.clearings)
    hours, units = order_book.hours, run.units
    kept = retention([storage], hours)[:, 0]
    growth = retention([storage], hours_left(hours))[:, 0] / kept.prod()

    def worth_more_than(value: float) -> float:
        """The MWh at the start that the forecast values above this."""
        price = (value * growth)[:, None]
        offered_mw = net_supply_mw(order_book, price * charge_efficiency - storage.charge_cost)
        bid_mw = -net_supply_mw(order_book, price / discharge_efficiency + storage.discharge_cost)
        stored_mw = charge_efficiency * offered_mw.clip(0.0, storage.charge_mw)
        drawn_mw = bid_mw.clip(0.0, storage.discharge_mw) / discharge_efficiency
        rises = hours * (stored_mw - drawn_mw + order_book.inflow_mw)[:, 0]
        level_mwh, capacity_mwh = 0.0, storage.energy_mwh
        for rise, share in zip(rises[::-1].tolist(), kept[::-1].tolist(), strict=True):
            level_mwh = (level_mwh - rise) / share
            level_mwh = 0.0 if level_mwh < 0 else capacity_mwh if level_mwh > capacity_mwh else level_mwh
        return level_mwh

    least, most = band
    tie = AUDIT * (units.price + OWN_SIZE * abs(least))
    too_few = worth_more_than(max(least, 0.0) + tie) - handed_mwh
    too_many = (
        handed_mwh - worth_more_than(most * (1 - AUDIT * OWN_SIZE) - tie) if tie < most < np.inf else 0.0
    )
    return max(too_few, too_many, 0.0) / (4 * units.mwh * max(1.0, float(growth[-1])))
