"""The checks of a look ahead against its forecast. Errors are relative to what their allowance scales with."""

import numpy as np

from vlbmarket.arrays import Floats
from vlbmarket.audit.market import link_excess
from vlbmarket.audit.values import OWN_SIZE, Band, beyond_limits, carried_back, level_error, own_band
from vlbmarket.clearing.horizon import Horizon
from vlbmarket.clearing.outcome import Plan
from vlbmarket.clearing.terms import Future
from vlbmarket.market import hours_left, retention
from vlbmarket.run import Run
from vlbmarket.tolerances import AUDIT


def net_supply_mw(horizon: Horizon, price: Floats) -> Floats:
    """By period and zone: the offers below the price, less the bids at or above it."""
    offers, bids, by_node = horizon.offers, horizon.bids, price.ravel()
    offered = np.bincount(offers.node, offers.quantity_mw * (offers.price < by_node[offers.node]), price.size)
    bid = np.bincount(bids.node, bids.quantity_mw * (bids.price >= by_node[bids.node]), price.size)
    return horizon.fixed_supply_mw + (offered - bid).reshape(price.shape)


def plan_bands(run: Run, future: Future, plan: Plan) -> tuple[Band, float]:
    """What the energy handed on is worth to a plan, by price vector and storage; and how far it is from optimal."""
    setup, units, horizon = run.setup, run.units, Horizon.join(future.clearings)
    storages, slack, operation = setup.storages, AUDIT * units.mwh, plan.operation
    capacity_mwh, last_mwh = setup.per_storage("energy_mwh"), operation.level_mwh[-1]
    limits_mw = np.array(
        np.broadcast_arrays(*map(setup.per_storage, ("charge_mw", "discharge_mw")), horizon.inflow_mw)
    )
    link_mw = np.array([horizon.forth_mw, horizon.back_mw])
    needed_mw = (
        setup.in_zones(operation.charge_mw - operation.discharge_mw) + plan.flow_mw @ setup.market.incidence
    )
    errors = [
        beyond_limits(storages, operation, limits_mw) / units.mwh,
        level_error(storages, horizon.hours, plan.handed_mwh, operation) / units.mwh,
        np.maximum(future.final_mwh - last_mwh, -plan.handed_mwh) / units.mwh,
        (np.array([plan.flow_mw, -plan.flow_mw]) - link_mw) / units.mwh,
    ]
    start = Band(np.full((3, len(storages)), -np.inf), np.full((3, len(storages)), np.inf))
    end = Band(np.zeros(len(storages)), np.zeros(len(storages))).at_limits(
        last_mwh, future.final_mwh, capacity_mwh, slack
    )
    volume_mw = np.maximum(horizon.volume_mw, units.mwh * len(storages))[:, None]
    for index, price in enumerate(plan.prices):
        if price is None:
            continue
        if index and price is plan.prices[0]:
            start.least[index], start.most[index] = start.least[0], start.most[0]
            continue
        tie = AUDIT * (units.price + OWN_SIZE * np.abs(price))
        band = own_band(storages, operation, limits_mw, setup.at_storages(price), 0.0, slack)
        band.least[-1], band.most[-1] = Band(band.least[-1], band.most[-1]) & end
        band = carried_back(storages, horizon.hours, operation.level_mwh, band, [len(price) - 1], slack)
        errors += [
            (net_supply_mw(horizon, price - tie) - needed_mw) / volume_mw,
            (needed_mw - net_supply_mw(horizon, price + tie)) / volume_mw,
            link_excess(setup.market, price, plan.flow_mw, link_mw, slack) / units.price,
            band.gap(storages, units) / units.price,
        ]
        kept = retention(storages, horizon.hours[:1])[0]
        start.least[index], start.most[index] = band.least[0] * kept, band.most[0] * kept
    error = float(np.max([error.max(initial=0.0) for error in errors]))
    return start.at_limits(plan.handed_mwh, 0.0, capacity_mwh, slack), error


def curve_error(run: Run, future: Future, handed_mwh: float, band: tuple[float, float]) -> float:
    """Whether the values that a curve has just above and below a level are those of the forecast."""
    (storage,), units, horizon = run.setup.storages, run.units, Horizon.join(future.clearings)
    hours, gain, loss = horizon.hours, storage.charge_efficiency, storage.discharge_efficiency
    kept = retention([storage], hours)[:, 0]
    growth = retention([storage], hours_left(hours))[:, 0] / kept.prod()

    def worth_more_than(value: float) -> float:
        """The MWh at the start that the forecast values above this."""
        price = (value * growth)[:, None]
        charge_mw = net_supply_mw(horizon, price * gain - storage.charge_cost).clip(0.0, storage.charge_mw)
        discharge_mw = -net_supply_mw(horizon, price / loss + storage.discharge_cost).clip(
            -storage.discharge_mw, 0.0
        )
        rises = hours * (gain * charge_mw - discharge_mw / loss + horizon.inflow_mw)[:, 0]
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
