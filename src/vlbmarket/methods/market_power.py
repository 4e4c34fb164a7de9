"""The orders as an owner with market power sees them, in a market of one zone.

With a market power of θ, the owner maximises (1 − θ) × welfare + θ × its own surplus. Let P be the residual supply
curve. Buying x MW then costs it

    c(x) = (1 − θ) ∫₀ˣ P + θ x P(x).

On a curve of steps, c jumps at each step's start. Its convex envelope joins the steps' far ends, and the slopes of
that envelope are again a supply curve. Selling is the mirror image. So the owner's plan is the usual LP, on these
changed orders.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.speedups.recursion import residual_supply
from vlbmarket.values.market import Storage
from vlbmarket.values.order_book import OrderBook, Steps

_PERIODS_AT_ONCE = 500  # bounds the memory of the tables by period and step


def with_market_power(
    order_book: OrderBook, storages: Sequence[Storage], market_power: float, dust_mw: float
) -> OrderBook:
    """The order book whose prices are the owner's marginal costs of buying and marginal revenues of selling."""
    charge_mw = sum(storage.charge_mw for storage in storages)
    discharge_mw = sum(storage.discharge_mw for storage in storages)
    periods = len(order_book.hours)
    parts = []
    for first in range(0, periods, _PERIODS_AT_ONCE):
        part = order_book.part(slice(first, min(first + _PERIODS_AT_ONCE, periods)))
        supply = residual_supply(part, zones=np.array([True]))
        buying = _envelope(supply.top_mw.clip(0, charge_mw), supply.price, market_power, dust_mw)
        selling = _envelope(
            (-supply.bottom_mw[:, ::-1]).clip(0, discharge_mw), -supply.price[:, ::-1], market_power, dust_mw
        )
        offers, bids = _as_steps(buying, selling, len(part.hours))
        parts.append(replace(part, offers=offers, bids=bids, fixed_supply_mw=np.zeros((len(part.hours), 1))))
    return OrderBook.join(parts)


class _Envelope(NamedTuple):
    """The segments of each period's convex envelope, by period and rising slope."""

    period: Ints
    width_mw: Floats
    slope: Floats


def _envelope(far_end_mw: Floats, price: Floats, market_power: float, dust_mw: float) -> _Envelope:
    """From the far end and the price of each step, by period and rising price."""
    is_step = np.diff(far_end_mw, axis=1, prepend=0.0) > dust_mw
    period, far_end_mw, price = is_step.nonzero()[0], far_end_mw[is_step], price[is_step]
    near_end_mw = np.where(np.diff(period, prepend=-1) == 0, np.roll(far_end_mw, 1), 0.0)
    width_mw = far_end_mw - near_end_mw
    # A step costs its own price, and raises the price of all that was bought before it.
    cost = price * width_mw + market_power * near_end_mw * (price - np.roll(price, 1))
    while True:  # pool neighbours whose slope does not rise, until none are left
        slope = cost / width_mw
        starts = np.flatnonzero((np.diff(period, prepend=-1) != 0) | (slope > np.roll(slope, 1)))
        if len(starts) == len(period):
            return _Envelope(period=period, width_mw=width_mw, slope=slope)
        period = period[starts]
        width_mw = np.add.reduceat(width_mw, starts)
        cost = np.add.reduceat(cost, starts)


def _as_steps(buying: _Envelope, selling: _Envelope, periods: int) -> tuple[Steps, Steps]:
    """Offers and bids. The solver starts from each period's first offer, or else from its best bid."""
    offers = Steps(
        edges=np.searchsorted(buying.period, np.arange(periods + 1)),
        quantity_mw=buying.width_mw,
        price=buying.slope,
        is_marginal=np.diff(buying.period, prepend=-1) != 0,
    )
    is_marginal = (np.diff(selling.period, prepend=-1) != 0) & (offers.counts[selling.period] == 0)
    rising = np.lexsort((-selling.slope, selling.period))
    bids = Steps(
        edges=np.searchsorted(selling.period, np.arange(periods + 1)),
        quantity_mw=selling.width_mw[rising],
        price=-selling.slope[rising],
        is_marginal=is_marginal[rising],
    )
    return offers, bids
