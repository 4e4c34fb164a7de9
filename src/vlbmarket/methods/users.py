"""Parts that call a function of the user's."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError, located
from vlbmarket.base.limits import MAX_MAGNITUDE
from vlbmarket.base.tolerances import SUMMATION
from vlbmarket.methods.context import Context, Situation
from vlbmarket.methods.parts import Guide, LotRule, Steering
from vlbmarket.methods.user_code import UserFunction
from vlbmarket.values.lots import NO_LOTS, Position, Repricing
from vlbmarket.values.market import Market, Orders, Storage
from vlbmarket.values.terms import Curve, Terms

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class UserLots(LotRule):
    """The function gets a `Position` after each update, and returns the new prices."""

    function: UserFunction

    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        call, name = self.function.bound(), self.function.name

        def prices(lots: Position) -> Floats:
            price = _numbers(name, call(deepcopy(lots)), "one price for each lot")
            if price.shape != lots.price.shape:
                found = (
                    f"{price.size} price(s)"
                    if price.ndim == 1
                    else f"the shape {price.shape}"
                    if price.ndim
                    else "one number"
                )
                raise InputError(
                    f"{name} returned {found} for {len(lots.price)} lot(s); return one price for each lot"
                )
            return price

        return [located(f"storage '{storage.name}'")(prices) for storage in storages]


@dataclass(frozen=True, eq=False)
class Known:
    """What a steering function sees of one storage before a clearing. It holds nothing of later clearings."""

    clearing: int  # from 1
    clearings: int  # in the whole run
    storage: Storage  # `inflow_mw` is that of this clearing's periods
    level_mwh: float
    lot_energy_mwh: Floats
    lot_price: Floats
    period_hours: Floats  # of this clearing
    past_prices: tuple[Floats, ...]  # in the storage's zone: for each earlier clearing, by period
    past_levels_mwh: tuple[float, ...]  # after each earlier clearing
    memory: dict[str, Any]  # the function's own, kept from call to call for this storage
    _orders: Orders = field(repr=False)
    _zones: tuple[str, ...] = field(repr=False)

    @property
    def zone(self) -> str:
        """The storage's, as `orders` names it."""
        return self._zones[self.storage.zone]

    @cached_property
    def orders(self) -> "pd.DataFrame":
        """This clearing's offers and bids."""
        import pandas as pd

        period, zone = np.divmod(self._orders.zone_period, len(self._zones))
        return pd.DataFrame(
            {
                "period": period + 1,
                "zone": np.array(self._zones)[zone],
                "side": np.where(self._orders.is_bid, "bid", "offer"),
                "quantity_mw": self._orders.quantity_mw,
                "price": self._orders.price,
            }
        )


@dataclass(frozen=True)
class UserSteering(Steering):
    """The function gets what is `Known` of each storage, and returns a target, a value curve or None."""

    function: UserFunction
    shortfall_price: float | None = None

    define_keys = ("shortfall_price",)
    needs = frozenset({"final_mwh", "unreachable_target"})
    shows_curves = True
    aims_at_final_mwh = False  # it is only told of it

    def guide(self, context: Context) -> Guide:
        market, storages = context.auction.market, context.auction.storages
        call, name = self.function.bound(), self.function.name
        prices: list[list[Floats]] = [[] for _ in storages]
        levels: list[list[float]] = [[] for _ in storages]
        memories: list[dict[str, Any]] = [{} for _ in storages]

        def terms(now: Situation) -> Terms:
            orders, targets, curves = _orders_of(market, now.clearing), np.full(len(storages), np.nan), {}
            for s, storage in enumerate(storages):
                if now.past:
                    prices[s].append(now.past[-1].prices.price[:, storage.zone].copy())
                    levels[s].append(float(now.level_mwh[s]))
                lots = now.lots[s] if now.lots else NO_LOTS
                known = Known(
                    now.clearing + 1,
                    market.calendar.clearings,
                    replace(storage, inflow_mw=now.order_book.inflow_mw[:, s].copy()),
                    float(now.level_mwh[s]),
                    lots.energy_mwh.copy(),
                    lots.price.copy(),
                    now.order_book.hours.copy(),
                    tuple(prices[s]),
                    tuple(levels[s]),
                    memories[s],
                    orders,
                    market.zones,
                )
                with located(f"storage '{storage.name}'"):
                    if (answer := call(known)) is None:
                        continue
                    values = _numbers(
                        name, answer, "a target in MWh, a list of (MWh, value per MWh), or None"
                    )
                    if values.ndim:
                        curves[s] = _curve(name, values, storage.energy_mwh)
                    else:
                        targets[s] = _target(name, float(values), storage.energy_mwh)
            all_curves = [
                curves.get(s) or Curve.flat(0.0, storage.energy_mwh) for s, storage in enumerate(storages)
            ]
            return Terms(targets, shortfall_price=self.shortfall_price, curves=all_curves if curves else ())

        return terms


def _orders_of(market: Market, clearing: int) -> Orders:
    """A copy, as a view would lead on to the whole market."""
    block = market.block(clearing, clearing + 1)
    return replace(block.orders[np.arange(len(block.orders))], zone_period=block.zone_period)


def _numbers(name: str, answer: Any, wanted: str) -> Floats:
    try:
        values = np.array(answer)
    except (ValueError, TypeError):
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} returned {repr(answer)[:60]}; return {wanted}")
    if np.isnan(values).any():
        raise InputError(f"{name} returned NaN; return {wanted}")
    if np.isinf(values).any() or np.abs(values).max(initial=0) > MAX_MAGNITUDE**2:
        raise InputError(
            f"{name} returned {np.abs(values).max():g} in size, which no market can hold; return {wanted}"
        )
    return values.astype(float)


def _target(name: str, level_mwh: float, capacity_mwh: float) -> float:
    if not -SUMMATION <= level_mwh / capacity_mwh <= 1 + SUMMATION:
        raise InputError(
            f"{name} returned a target of {level_mwh:g} MWh; it must lie between 0 and {capacity_mwh:g}"
        )
    return min(max(level_mwh, 0.0), capacity_mwh)


def _curve(name: str, steps: Floats, capacity_mwh: float) -> Curve:
    """What the steps leave of the capacity is worth nothing."""
    if steps.ndim != 2 or steps.shape[1] != 2 or not len(steps):
        raise InputError(
            f"{name} returned numbers of the shape {steps.shape}; a target is one number, and a curve is a list of "
            "(MWh, value per MWh)"
        )
    if (steps[:, 0] < 0).any():
        raise InputError(
            f"{name} returned a curve with a step of {steps[:, 0].min():g} MWh; no step can be negative"
        )
    if steps[:, 0].sum() < capacity_mwh * (1 - SUMMATION):
        steps = np.vstack([steps, [capacity_mwh, 0.0]])
    energy_mwh = np.diff(np.minimum(steps[:, 0].cumsum(), capacity_mwh), prepend=0.0)
    value = steps[steps[:, 0] > 0, 1]
    for step in np.flatnonzero(np.diff(value) > SUMMATION * np.abs(value[1:]))[:1]:
        raise InputError(
            f"{name} returned a curve that is not concave: its value rises from {value[step]:g} to "
            f"{value[step + 1]:g}. List the steps from empty to full, with falling values; any capacity beyond "
            "them has the value 0"
        )
    return Curve(energy_mwh[energy_mwh > 0], np.minimum.accumulate(steps[energy_mwh > 0, 1]))
