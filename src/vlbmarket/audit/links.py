"""The checks of flows against the grid's physics and the prices. Arrays are by period, and then by link or zone."""

import numpy as np

from vlbmarket.audit.findings import excess
from vlbmarket.audit.values import OWN_SIZE
from vlbmarket.base.arrays import Floats
from vlbmarket.base.tolerances import AUDIT, Units
from vlbmarket.pricing.shadow_prices import shadow_prices
from vlbmarket.values.market import Market
from vlbmarket.values.power_flow import PowerFlow


def beyond_limits_mw(flow_mw: Floats, limits_mw: Floats) -> Floats:
    return np.asarray(np.maximum(flow_mw - limits_mw[0], -flow_mw - limits_mw[1]))


def voltage_law_error_mw(power_flow: PowerFlow, flow_mw: Floats) -> Floats:
    """By period and loop: how much the flow on its line of the greatest reactance would have to change."""
    return np.abs(flow_mw @ power_flow.voltage_law.T)


def unexplained_price(power_flow: PowerFlow, price: Floats, shadow_price: Floats, units: Units) -> Floats:
    """By period and zone: how far a price is from what the lines' shadow prices give, less its own rounding."""
    size = units.price + OWN_SIZE * np.abs(price).max(axis=1, keepdims=True)
    return np.asarray(np.abs(price - power_flow.prices(price, shadow_price)) * (units.price / size))


def link_excess(market: Market, price: Floats, flow_mw: Floats, limits_mw: Floats, slack_mw: float) -> Floats:
    """How much dearer one end of a controllable link is than the other, while more could flow towards it."""
    origin = price[:, [link.origin for link in market.links]]
    destination = price[:, [link.destination for link in market.links]]
    forth = np.where(flow_mw < limits_mw[0] - slack_mw, excess(destination, origin), 0.0)
    return np.maximum(forth, np.where(-flow_mw < limits_mw[1] - slack_mw, excess(origin, destination), 0.0))


def flow_error(market: Market, price: Floats, flow_mw: Floats, limits_mw: Floats, units: Units) -> float:
    """How far the flows of any solved order book are from feasible, and from the best at its prices, in units."""
    slack_mw = AUDIT * units.mwh
    errors = [beyond_limits_mw(flow_mw, limits_mw) / units.mwh]
    if power_flow := market.power_flow:
        shadow_price = shadow_prices(market, price, flow_mw, limits_mw, units)
        room_mw = np.where(shadow_price > 0, limits_mw[0] - flow_mw, limits_mw[1] + flow_mw)
        errors += [
            voltage_law_error_mw(power_flow, flow_mw) / units.mwh,
            unexplained_price(power_flow, price, shadow_price, units) / units.price,
            np.abs(shadow_price) * (room_mw > slack_mw) / units.price,
        ]
    else:
        errors.append(link_excess(market, price, flow_mw, limits_mw, slack_mw) / units.price)
    return float(np.max([error.max(initial=0.0) for error in errors]))
