"""Parts that call a function of the user's."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError, located, suggest
from vlbmarket.base.limits import MAX_MAGNITUDE
from vlbmarket.base.tolerances import AUDIT, SUMMATION
from vlbmarket.methods.context import Context, Situation
from vlbmarket.methods.known import Informer
from vlbmarket.methods.parts import DispatchRule, Guide, LotRule, Scheduler, Steering
from vlbmarket.methods.user_code import UserFunction
from vlbmarket.targets.outlook import Outlook
from vlbmarket.values.lots import Position, Repricing
from vlbmarket.values.market import Storage, per_storage
from vlbmarket.values.outcome import Turn
from vlbmarket.values.terms import Clearing, Curve, OwnerOrders, Terms

_ORDER_KEYS = ("bid_mw", "bid_price", "offer_mw", "offer_price")
_ORDERS = (
    f"a dict or DataFrame with {', '.join(_ORDER_KEYS)}, each one number or one for each period; or None"
)
# In units of price. It lies far beyond all other orders, and rounding at this size is still well below a tie.
_ANY_PRICE = 2.0**24


class _Unfit(Exception):
    """An answer that cannot be used. The message goes on from "the function returned"."""


@contextmanager
def _asking(function: UserFunction, storage: Storage) -> Iterator[None]:
    """Name the storage and the function in the message of any error."""
    with located(f"storage '{storage.name}'"):
        try:
            yield
        except _Unfit as answer:
            raise InputError(f"{function.name} returned {answer}") from None


@dataclass(frozen=True)
class UserLots(LotRule):
    """The function gets a `Position` after each update, and returns the new prices."""

    function: UserFunction

    def repricings(self, storages: Sequence[Storage]) -> Sequence[Repricing]:
        call, wanted = self.function.bound(), "one price for each lot"

        def prices(lots: Position) -> Floats:
            price = _numbers(call(deepcopy(lots)), wanted)
            if price.shape != lots.price.shape:
                raise _Unfit(f"{_amount(price, 'price')} for {len(lots.price)} lot(s); return {wanted}")
            return price

        return [_asking(self.function, storage)(prices) for storage in storages]


@dataclass(frozen=True)
class UserSteering(Steering):
    """The function gets what is `Known` of each storage, and returns a target, a value curve or None."""

    function: UserFunction
    shortfall_price: float | None
    outlook: Outlook

    define_keys = ("shortfall_price", "lookahead")
    needs = frozenset({"final_mwh", "unreachable_target"})
    is_seeded = True
    shows_curves = True
    aims_at_final_mwh = False  # it is only told of it

    def guide(self, context: Context) -> Guide:
        storages, informer = context.auction.storages, Informer(context, self.outlook)
        call, wanted = self.function.bound(), "a target in MWh, a list of (MWh, value per MWh), or None"
        worthless = [Curve.flat(0.0, storage.energy_mwh) for storage in storages]

        def terms(now: Situation) -> Terms:
            target_mwh, given, cut_curves = np.full(len(storages), np.nan), {}, 0
            for s, known in enumerate(informer.before(now)):
                capacity_mwh = storages[s].energy_mwh
                with _asking(self.function, storages[s]):
                    if (answer := call(known)) is None:
                        continue
                    if (values := _numbers(answer, wanted)).ndim:
                        given[s] = _curve(values, capacity_mwh)
                        cut_curves += bool(values[:, 0].sum() > capacity_mwh * (1 + AUDIT))
                    else:
                        target_mwh[s] = _target(float(values), capacity_mwh)
            curves = [given.get(s, curve) for s, curve in enumerate(worthless)] if given else ()
            return Terms(
                target_mwh, shortfall_price=self.shortfall_price, curves=curves, cut_curves=cut_curves
            )

        return terms


@dataclass(frozen=True)
class UserBids(DispatchRule):
    """The function gets what is `Known` of each storage, and returns its bid and its offer for each period."""

    function: UserFunction
    knows_today: bool
    outlook: Outlook

    define_keys = ("today", "lookahead")
    needs = frozenset({"final_mwh"})
    is_seeded = True

    def scheduler(self, steering: Steering, context: Context) -> Scheduler:
        storages, informer = context.auction.storages, Informer(context, self.outlook)
        call, terms = self.function.bound(), Terms.free(len(storages))
        any_price = _ANY_PRICE * context.auction.units.price

        def schedule(now: Situation) -> Turn:
            periods = len(now.order_book.hours)
            columns = {key: np.zeros((periods, len(storages))) for key in _ORDER_KEYS}
            # Without a forecast of today, the storages rest.
            for s, known in enumerate(informer.before(now._replace(is_forecast=not self.knows_today))):
                with _asking(self.function, storages[s]):
                    for key, values in _orders(call(known), storages[s], periods).items():
                        columns[key][:, s] = values
            bid_price = columns["bid_price"].clip(-any_price, any_price)
            full_price = bid_price + per_storage(storages, "charge_cost")
            stored_value = full_price / per_storage(storages, "charge_efficiency")
            sent = OwnerOrders(
                bid_mw=columns["bid_mw"],
                bid_price=bid_price,
                offer_mw=columns["offer_mw"],
                offer_price=columns["offer_price"].clip(-any_price, any_price),
                inflow_value=np.maximum(stored_value, 0.0) * (columns["bid_mw"] > 0),
            )
            outcome = context.merchant.clear_bids(now.order_book, now.level_mwh, sent, now.clearings)
            clearing = Clearing(order_book=now.order_book, initial_mwh=now.level_mwh, terms=terms)
            return Turn(terms=terms, clearing=clearing, outcome=outcome, sent=sent)

        return schedule


def _orders(answer: Any, storage: Storage, periods: int) -> dict[str, Floats]:
    """The columns that a bidding function returned, each with one number for each period."""
    if answer is None:
        return {}
    if not (isinstance(answer, Mapping) or hasattr(answer, "columns")):
        raise _Unfit(f"{repr(answer)[:60]}; return {_ORDERS}")
    columns = {}
    for key in answer:
        if key not in _ORDER_KEYS:
            raise _Unfit(f"the unknown key '{key}'. {suggest(str(key), _ORDER_KEYS)}")
        values = columns[key] = _numbers(answer[key], _ORDERS)
        if values.ndim and values.shape != (periods,):
            raise _Unfit(
                f"{_amount(values, 'value')} of {key} for {periods} period(s); "
                "return one number, or one for each period"
            )
        if not getattr(getattr(answer[key], "index", None), "is_monotonic_increasing", True):
            raise _Unfit(
                f"{key} with an index that does not rise, and its values are read by position; "
                "put them in the order of the periods with sort_index(), or return a list"
            )
        if np.abs(values).max() > MAX_MAGNITUDE:
            raise _Unfit(f"a {key} beyond {MAX_MAGNITUDE:g} in size; return a smaller one")
    for side, power_mw in (("bid", storage.charge_mw), ("offer", storage.discharge_mw)):
        if (f"{side}_mw" in columns) != (f"{side}_price" in columns):
            raise _Unfit(f"only one of {side}_mw and {side}_price; return both or neither")
        if (quantity_mw := columns.get(f"{side}_mw")) is not None:
            allowed_mw = columns[f"{side}_mw"] = quantity_mw.clip(0.0, power_mw)
            if len(wrong_mw := quantity_mw[np.abs(quantity_mw - allowed_mw) > SUMMATION * power_mw]):
                raise _Unfit(
                    f"a {side}_mw of {wrong_mw[0]:g}; it must lie between 0 and the storage's {power_mw:g} MW"
                )
    return columns


def _amount(values: Floats, noun: str) -> str:
    """How many numbers a function returned, in words."""
    if values.ndim > 1:
        return f"the shape {values.shape}"
    return f"{values.size} {noun}(s)" if values.ndim else "one number"


def _numbers(answer: Any, wanted: str) -> Floats:
    try:
        values = np.array(answer)
    except (ValueError, TypeError):
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        raise _Unfit(f"{repr(answer)[:60]}; return {wanted}")
    if np.isnan(values).any():
        raise _Unfit(f"NaN; return {wanted}")
    if np.isinf(values).any() or np.abs(values).max(initial=0) > MAX_MAGNITUDE**2:
        raise _Unfit(f"{np.abs(values).max():g} in size, which no market can hold; return {wanted}")
    return values.astype(float)


def _target(level_mwh: float, capacity_mwh: float) -> float:
    if not -SUMMATION <= level_mwh / capacity_mwh <= 1 + SUMMATION:
        raise _Unfit(f"a target of {level_mwh:g} MWh; it must lie between 0 and {capacity_mwh:g}")
    return min(max(level_mwh, 0.0), capacity_mwh)


def _curve(steps: Floats, capacity_mwh: float) -> Curve:
    """What the steps leave of the capacity is worth nothing."""
    if steps.ndim != 2 or steps.shape[1] != 2 or not len(steps):
        raise _Unfit(
            f"numbers of the shape {steps.shape}; a target is one number, and a curve is a list of (MWh, value per MWh)"
        )
    if (steps[:, 0] < 0).any():
        raise _Unfit(f"a curve with a step of {steps[:, 0].min():g} MWh; no step can be negative")
    if steps[:, 0].sum() < capacity_mwh * (1 - SUMMATION):
        steps = np.vstack([steps, [capacity_mwh, 0.0]])
    width_mwh, value = steps[steps[:, 0] > 0].T
    if len(rises := np.flatnonzero(np.diff(value) > SUMMATION * np.abs(value[1:]))):
        raise _Unfit(
            f"a curve that is not concave: its value rises from {value[rises[0]]:g} to {value[rises[0] + 1]:g}. "
            "List the steps from empty to full, with falling values; any capacity beyond them has the value 0"
        )
    energy_mwh = np.diff(np.minimum(width_mwh.cumsum(), capacity_mwh), prepend=0.0)
    return Curve(energy_mwh[energy_mwh > 0], np.minimum.accumulate(value[energy_mwh > 0]))
