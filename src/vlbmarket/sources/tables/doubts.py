"""Signs that a market which reads without fault is not the one that its user meant."""

from collections.abc import Sequence

import numpy as np

from vlbmarket.base.arrays import Ints
from vlbmarket.base.errors import first_few, warn
from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.sources.common.days import HOUR_SECONDS
from vlbmarket.sources.reader import Form
from vlbmarket.sources.reader.sheet import header_key
from vlbmarket.sources.tables.column_map import ColumnMap
from vlbmarket.values.market import Block, Calendar, Market

Claim = tuple[str, Ints]  # a file, and a key for each participant, zone-period and side that it has rows for

# By the number of periods in a day, the length that they have.
_DAILY_PERIODS = {hours * parts: parts for parts in (2, 4, 6, 12) for hours in (23, 24, 25)}
_MINUTES = (5, 10, 15, 20, 30, 45, 60)


def warn_of_period_length(calendar: Calendar, settings: OrderFormat, form: Form) -> None:
    key = form.key("period_hours")
    hours = float(calendar.period_hours.min())
    periods = int(calendar.periods.max())
    if settings.period_hours is None and calendar.time is None:
        if parts := _DAILY_PERIODS.get(periods):
            warn(
                f"A clearing has {periods} periods, which are taken as 1 hour each. If they make one day, set "
                f"{key} to {1 / parts:.6g}; to confirm hours, set it to 1."
            )
    elif settings.period_hours in _MINUTES or settings.period_hours in [60 * m for m in _MINUTES]:
        minutes = hours if hours in _MINUTES else hours / 60
        warn(
            f"{key} is {hours:g}, so each period lasts {hours:g} hours. "
            f"For {minutes:g} minutes write {minutes / 60:.6g}."
        )
    elif _is_unusual(hours) and (hours < 1 or calendar.time is not None):
        warn(
            f"A period lasts {60 * hours:g} minutes, which is unusual. Check the times and {key}, "
            "which is in hours: 15 minutes are 0.25."
        )


def _is_unusual(hours: float) -> bool:
    """Whether a length fits neither an hour nor a day. 0.0833 will do for 5 minutes."""
    count = (1 if hours < 1 else 24) / hours
    return hours < 23 and abs(count - round(count)) > 1e-3 * count


def claims_of(column_map: ColumnMap, owner: Ints) -> list[Claim]:
    """Those of each member. `owner` numbers each row's participant and zone-period."""
    table, is_bid = column_map.table, column_map.is_bid
    if (
        is_bid is None and column_map.side is None
    ):  # The signs or the columns of the quantities tell the side.
        bids = [step for step in column_map.steps if step.side == "bid"]
        is_bid = np.logical_or.reduce([table.numbers[s.quantity.name] * (s.sign or 1) > 0 for s in bids])
    keys = 2 * owner + (0 if is_bid is None else is_bid)
    return [(member.place, np.unique(keys[rows])) for member, rows in table.parts()]


def warn_of_overlap(claims: Sequence[Claim]) -> None:
    """A pattern easily catches a file and its copy."""
    keys, counts = np.unique(np.concatenate([own for _, own in claims]), return_counts=True)
    if (counts > 1).any():
        first, second, *_ = (place for place, own in claims if keys[counts.argmax()] in own)
        warn(
            f"{first} and {second} have rows for the same participant and period, and all of them are read. "
            "If one is a copy or an older version, leave it out."
        )


def warn_of_twin_zones(zones: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for zone in zones:
        if (twin := seen.setdefault(header_key(zone), zone)) != zone:
            warn(f"The zones '{twin}' and '{zone}' are spelt almost alike, but are cleared as two zones.")


def warn_of_coarse_participants(market: Market) -> None:
    """A participant with hourly rows among quarter-hours trades in only one of each four."""
    calendar = market.calendar
    seconds = np.rint(calendar.hours * HOUR_SECONDS).astype(np.int64)
    strides: dict[int, int] = {}
    for block in market.blocks():
        strides |= _coarse_strides(market, block, seconds)
    if strides:
        names = first_few([repr(market.participants[number]) for number in strides])
        warn(
            f"Some participants have rows only every {min(strides.values()) / 60:g} minutes, though periods last "
            f"{seconds.min() / 60:g}: {names}. They trade nothing in the periods between. Repeat their rows "
            "for each period, or add rows with quantity 0."
        )


def _coarse_strides(market: Market, block: Block, seconds: np.ndarray) -> dict[int, int]:
    """By participant, the seconds between its rows, if each stands at the edge of a longer period."""
    calendar = market.calendar
    zones = len(market.zones)
    span = calendar.span(block.clearings.start, block.clearings.stop)
    length = seconds[span]
    start = np.cumsum(length) - length
    clearing = calendar.clearing[span]
    in_clearing = (np.arange(span.start, span.stop) - calendar.edges[clearing]) * length
    owner = block.orders.participant.astype(np.int64) * 2 + block.orders.is_bid
    pairs = np.sort(owner * len(length) + block.zone_period // zones)
    owner, period = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(length))
    gap = np.diff(start[period])
    same = owner[1:] == owner[:-1]
    is_fine = same & (gap == length[period[:-1]]) & (gap <= length.min())
    gaps_of, fine_of = (np.bincount(owner[1:], rows) for rows in (same, is_fine))
    strides = {}
    for candidate in np.flatnonzero((gaps_of > 0) & (fine_of == 0)).tolist():
        own = period[slice(*np.searchsorted(owner, [candidate, candidate + 1]))]
        gaps = np.diff(start[own])
        stride = int(gaps.min())
        if stride <= HOUR_SECONDS:
            is_coarse = stride >= HOUR_SECONDS // 2 and not (gaps % stride).any()
        else:
            offsets = in_clearing[own] % stride
            is_aligned = not offsets.any() or (offsets + length[own] == stride).all()
            is_whole = len(own) > 2 or len(own) * stride == length.sum() > 4 * length.max()
            is_coarse = is_whole and (gaps == stride).all() and is_aligned
        if is_coarse and stride > length[own].min():
            strides[candidate // 2] = stride
    return strides
