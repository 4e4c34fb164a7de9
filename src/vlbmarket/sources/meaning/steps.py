"""The orders in the rows of a table: one for each step, in MW and money per MWh, and not cumulative."""

from collections.abc import Callable, Sequence

import numpy as np

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.sources.meaning.amounts import converted, rounded
from vlbmarket.sources.meaning.column_map import ColumnMap, StepColumns
from vlbmarket.sources.meaning.roles import setting
from vlbmarket.sources.reader import Table
from vlbmarket.values.market import Orders


def read_orders(
    table: Table,
    plan: ColumnMap,
    zone_period: Ints,
    participant: Ints,
    is_bid: Bools | None,
    hours: Floats | float,
) -> tuple[Orders, set[str]]:
    """The orders, and the currencies of their prices. The arrays are by row; `is_bid` is the side column's."""
    parts: list[Orders] = []
    currencies: set[str] = set()
    sources: list[tuple[StepColumns, Ints]] = []  # of the cumulative orders
    curves: list[Orders] = []
    for step in plan.steps:
        quantity_mw, _ = converted(table, step.quantity, hours)
        price, named = converted(table, step.price)
        currencies |= named
        keep = _filled(table, step, quantity_mw, price) if len(plan.steps) > 1 else None
        if is_bid is not None and step.side:
            keep = (is_bid == (step.side == "bid")) & (True if keep is None else keep)
        sides = is_bid if is_bid is not None else np.full(table.rows, step.side == "bid")
        orders = Orders(zone_period, participant, sides, quantity_mw, price)
        orders = orders if keep is None else orders[keep]
        if step.is_cumulative:
            sources.append((step, np.arange(table.rows) if keep is None else np.flatnonzero(keep)))
        (curves if step.is_cumulative else parts).append(orders)
    if curves:
        rows = np.concatenate([rows for _, rows in sources])
        names = [step.quantity.name for step, _ in sources]
        name = np.repeat(np.arange(len(names)), [len(rows) for _, rows in sources])
        parts.append(_increments(joined(curves), table, plan, lambda n: table.where(rows[n], names[name[n]])))
    table.numbers.clear()
    return joined(parts), currencies


def joined(parts: list[Orders]) -> Orders:
    """All these orders. It empties the list, so that only one column at a time is held twice."""
    if len(parts) == 1:
        return parts.pop()
    columns = [list(column) for column in zip(*(vars(part).values() for part in parts), strict=True)]
    parts.clear()
    return Orders(*(np.concatenate(columns.pop(0)) for _ in range(len(columns))))


def along_curves(orders: Orders, by_participant: bool) -> tuple[Ints, Floats, Bools]:
    """The orders in merit order, curve by curve; how each one's quantity changes; and whether it starts a curve."""
    owner = [orders.participant] * by_participant
    merit = np.where(orders.is_bid, -orders.price, orders.price)
    order = np.lexsort((orders.quantity_mw, merit, *owner, orders.is_bid, orders.zone_period))
    keys: Sequence[np.ndarray] = [orders.zone_period, orders.is_bid, *owner]
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.logical_or.reduce([key[order][1:] != key[order][:-1] for key in keys])
    total_mw = orders.quantity_mw[order]
    return order, np.where(is_first, total_mw, total_mw - np.roll(total_mw, 1)), is_first


def _filled(table: Table, step: StepColumns, quantity_mw: Floats, price: Floats) -> Bools:
    """The rows that use a step. An unused one has no quantity, or 0 and no price."""
    has_price, has_quantity = ~np.isnan(price), ~np.isnan(quantity_mw)
    if (unpriced := ~has_price & (quantity_mw > 0)).any():
        raise table.error(int(unpriced.argmax()), step.price.name, "the value is missing.")
    return np.asarray(has_price & has_quantity)


def _increments(orders: Orders, table: Table, plan: ColumnMap, where: Callable[[int], str]) -> Orders:
    order, rise_mw, is_first = along_curves(orders, by_participant=True)
    given = plan.settings.cumulative
    is_wide = len(plan.steps) > len({step.side for step in plan.steps})
    if given == "by_side" or (given != "by_participant" and "participant" in plan.columns and not is_wide):
        pooled = along_curves(orders, by_participant=False)
        could_be_pooled = (pooled[1] >= 0).all() and pooled[2].sum() < is_first.sum()
        if given == "by_side" or (could_be_pooled and is_first.all()):
            order, rise_mw, is_first = pooled
        elif could_be_pooled:
            choices = " or ".join(
                setting(table.form, "cumulative", key) for key in ("by_participant", "by_side")
            )
            raise InputError(
                f"{table.place}: the running totals may be each participant's own, or those of all offers and "
                f"of all bids. Set {choices}."
            )
    if (falls := rise_mw < 0).any():
        n = order[falls.argmax()]
        way = "fall" if orders.is_bid[n] else "rise"
        raise InputError(
            f"{where(int(n))}: the quantity is less than at the price before, but a cumulative curve of "
            f"{'bids' if orders.is_bid[n] else 'offers'} grows as prices {way}. If quantities are not running "
            f"totals, set {setting(table.form, 'cumulative', False)}."
        )
    orders = orders[order]
    orders.quantity_mw[:] = rounded(rise_mw, orders.quantity_mw)
    return orders[orders.quantity_mw > 0]
