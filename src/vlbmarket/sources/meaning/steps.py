"""The orders in the rows of a table: one for each step, in MW and money per MWh, and not cumulative."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import warn
from vlbmarket.sources.meaning.amounts import converted, rounded
from vlbmarket.sources.meaning.column_map import ColumnMap, StepColumns
from vlbmarket.sources.meaning.curves import Points, curve_orders, warn_of_running_totals
from vlbmarket.sources.reader import Table
from vlbmarket.values.market import Orders

_TRIED_ROWS = 5_000  # which show whether plain quantities look like running totals


@dataclass(frozen=True, eq=False)
class _Step:
    """One pair of quantity and price in all rows of a table."""

    columns: StepColumns
    orders: Orders
    is_used: Bools | None  # None if every row uses it

    def used_orders(self, rows: slice = slice(None)) -> Orders:
        return self.orders[rows] if self.is_used is None else self.orders[rows][self.is_used[rows]]

    def used_rows(self) -> Ints:
        return np.arange(len(self.orders)) if self.is_used is None else np.flatnonzero(self.is_used)


def read_orders(
    table: Table,
    column_map: ColumnMap,
    zone_period: Ints,
    participant: Ints,
    is_bid: Bools | None,
    hours: Floats | float,
) -> tuple[Orders, set[str]]:
    """The orders, and the currencies of their prices. The arrays are by row; `is_bid` is the side column's."""
    steps: list[_Step] = []
    currencies: set[str] = set()
    for columns in column_map.steps:
        quantity_mw, _ = converted(table, columns.quantity, hours)
        price, named = converted(table, columns.price)
        currencies |= named
        orders = Orders(
            zone_period=zone_period,
            participant=participant,
            is_bid=is_bid if is_bid is not None else np.full(table.rows, columns.side == "bid"),
            quantity_mw=quantity_mw * columns.sign + 0.0 if columns.sign else quantity_mw,
            price=price,
        )
        steps.append(_Step(columns, orders, _used_rows(table, column_map, columns, orders)))
    plain = [step for step in steps if not step.columns.is_cumulative]
    if column_map.settings.cumulative is None and not column_map.is_cumulative:
        tried = joined([step.used_orders(slice(_TRIED_ROWS)) for step in plain])
        warn_of_running_totals(tried, table, has_participants="participant" in column_map.columns)
    limit_mw = None
    if column_map.available:
        limit_mw = np.nan_to_num(converted(table, column_map.available, hours)[0], nan=np.inf)
        plain = _limited(plain, limit_mw)
        _warn_of_shared_limits(table, column_map, plain, limit_mw)
    parts = [step.used_orders() for step in plain]
    if cumulative := [step for step in steps if step.columns.is_cumulative]:
        parts.append(curve_orders(_points(cumulative), table, column_map, limit_mw))
    table.numbers.clear()
    del steps, plain, cumulative, orders
    return joined(parts), currencies


def joined(parts: list[Orders]) -> Orders:
    """All these orders. It empties the list, so that only one column at a time is held twice."""
    if len(parts) == 1:
        return parts.pop()
    columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(Orders)}
    parts.clear()
    return Orders(**{name: np.concatenate(columns.pop(name)) for name in list(columns)})


def _used_rows(table: Table, column_map: ColumnMap, columns: StepColumns, orders: Orders) -> Bools | None:
    """The rows that use a step. An unused one has no quantity, or 0 and no price, or is of the other side."""
    masks = []
    if len(column_map.steps) > 1:
        has_price = ~np.isnan(orders.price)
        if (unpriced := ~has_price & (orders.quantity_mw > 0)).any():
            raise table.error(int(unpriced.argmax()), columns.price.name, "the value is missing.")
        masks.append(has_price & ~np.isnan(orders.quantity_mw))
    if columns.side and "side" in column_map.columns:
        masks.append(orders.is_bid == (columns.side == "bid"))
    if columns.sign:
        masks.append(orders.quantity_mw >= 0)
        if column_map.side and not column_map.is_twin and (other := orders.quantity_mw < 0).any():
            cause = (
                f"by {table.form.key('sides')}, this sign marks the other side, but the table is given as the "
                f"{column_map.side}s. Give tables of both sides as orders."
            )
            raise table.error(int(other.argmax()), columns.quantity.name, cause)
    return np.asarray(np.logical_and.reduce(masks)) if masks else None


def _points(steps: Sequence[_Step]) -> Points:
    rows = [step.used_rows() for step in steps]
    return Points(
        orders=joined([step.used_orders() for step in steps]),
        row=np.concatenate(rows),
        step=np.repeat(np.arange(len(steps)), [len(own) for own in rows]),
        columns=[step.columns.quantity.name for step in steps],
    )


def _limited(steps: Sequence[_Step], limit_mw: Floats) -> list[_Step]:
    """The steps of each row, cut so that their sum is within its limit. Those last in merit order are cut first."""
    limited = []
    for number, step in enumerate(steps):
        own = step.orders
        ahead_mw = np.zeros(len(own))
        for other_number, other in enumerate(steps):
            theirs = other.orders
            is_ahead = np.where(own.is_bid, theirs.price > own.price, theirs.price < own.price)
            is_ahead |= (theirs.price == own.price) & (other_number < number)
            is_ahead &= (theirs.is_bid == own.is_bid) & (True if other.is_used is None else other.is_used)
            ahead_mw += np.where(is_ahead, theirs.quantity_mw, 0)
        is_cut = ahead_mw + own.quantity_mw > limit_mw
        quantity_mw = own.quantity_mw.copy()
        quantity_mw[is_cut] = np.maximum(rounded((limit_mw - ahead_mw)[is_cut], limit_mw[is_cut]), 0)
        limited.append(replace(step, orders=replace(own, quantity_mw=quantity_mw)))
    return limited


def _warn_of_shared_limits(
    table: Table, column_map: ColumnMap, steps: Sequence[_Step], limit_mw: Floats
) -> None:
    """A table with one step a row may repeat the limit of a whole plant in each of its rows."""
    if len(steps) != 1 or "participant" not in column_map.columns or column_map.available is None:
        return
    orders = steps[0].used_orders()
    rows = steps[0].used_rows()
    keys = np.column_stack([orders.zone_period, orders.participant, orders.is_bid, limit_mw[rows]])
    owner = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    if (is_over := np.bincount(owner, orders.quantity_mw)[owner] > limit_mw[rows] * (1 + 1e-9)).any():
        warn(
            f"{table.where(int(rows[is_over.argmax()]), column_map.available.name)}: the limit holds for each row "
            "alone, and this participant's rows together exceed it. If it is meant for all of them, put their "
            "steps in one row, or give running totals."
        )
