"""What all sources share: a market's outline, and orders that stand in every period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.values.market import Calendar, Link, Market, Orders, Storage, build_market


@dataclass(frozen=True, eq=False)
class Outline:
    """A market without its orders."""

    calendar: Calendar
    zones: tuple[str, ...]
    notes: tuple[str, ...] = ()  # plain lines on how the source was read, which `check` prints
    storages: tuple[Storage, ...] = ()  # those that the source itself holds


@dataclass(frozen=True, eq=False)
class _DescribedMarket(Market):
    notes: tuple[str, ...]
    storages: tuple[Storage, ...]


def described(market: Market, notes: Sequence[str] = (), storages: Sequence[Storage] = ()) -> Market:
    """The same market, carrying the rest of its outline for `outline_of`."""
    parts = market.calendar, market.zones, market.links, market.participants, market.orders
    return _DescribedMarket(*parts, tuple(notes), tuple(storages))


def outline_of(market: Market) -> Outline:
    """The outline of a market that is already loaded."""
    if isinstance(market, _DescribedMarket):
        return Outline(market.calendar, market.zones, market.notes, market.storages)
    return Outline(market.calendar, market.zones)


@dataclass(frozen=True, eq=False)
class StandingOrder:
    """An order that is placed in every period. Quantity and price are one number, or one per period."""

    participant: str
    zone: str
    quantity_mw: float | Floats
    price: float | Floats
    is_bid: bool = False


def market_of_standing_orders(
    outline: Outline, links: Sequence[Link], standing: Sequence[StandingOrder]
) -> Market:
    """The market in which each of these orders is placed in every period."""
    periods = len(outline.calendar.hours)
    participants = sorted({order.participant for order in standing})
    number = {name: index for index, name in enumerate(participants)}
    zone = np.array([outline.zones.index(order.zone) for order in standing], dtype=np.int32)
    by_zone = np.argsort(zone, kind="stable")
    standing = [standing[index] for index in by_zone]
    first_zone_period = np.arange(periods, dtype=np.int32) * len(outline.zones)

    def grid(columns: Sequence[float | Floats]) -> Floats:
        return np.array([np.broadcast_to(column, periods) for column in columns], dtype=float).T.flatten()

    orders = Orders(
        zone_period=(first_zone_period[:, None] + zone[by_zone]).ravel(),
        participant=np.tile(np.array([number[order.participant] for order in standing], np.int32), periods),
        is_bid=np.tile([order.is_bid for order in standing], periods),
        quantity_mw=grid([order.quantity_mw for order in standing]),
        price=grid([order.price for order in standing]),
    )
    return build_market(outline.calendar, outline.zones, links, participants, orders)
