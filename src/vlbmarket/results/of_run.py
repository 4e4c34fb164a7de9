"""Settle and audit a run, and lay it out as tables. They lack the key columns, which a study adds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from vlbmarket.audit import audit, require_pass
from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.tolerances import LEAST_RETENTION
from vlbmarket.methods.catalogue import Recipe
from vlbmarket.results.columns import COLUMNS
from vlbmarket.results.of_summary import Columns, moved_targets, spill_mw, storage_totals, summary
from vlbmarket.results.stretches import MARKET_TOTALS, over_stretches
from vlbmarket.run import Run
from vlbmarket.settlement.accounts import Accounts, settle
from vlbmarket.settlement.cycles import Cycle, find_cycles
from vlbmarket.values.market import Calendar, hours_left, retention

_SIDES = ("offer", "bid")


def run_tables(
    run: Run, no_storage_welfare: Floats, keep_dispatch: bool = False, recipe: Recipe | None = None
) -> dict[str, pa.Table]:
    """All tables of one run. Raises `AuditError` rather than return a result that breaks a rule."""
    accounts = settle(run)
    findings = audit(run, accounts)
    require_pass(findings)
    cycles = find_cycles(run, accounts)
    columns = {
        "clearings": _clearings(run, accounts, no_storage_welfare),
        "prices": _prices(run),
        "storage": _storage(run),
        "storages": _storages(run, accounts, cycles),
        "accounts": _accounts(run, accounts),
        "lots": _lots(run),
        "water_values": _water_values(run),
        "weights": _weights(run),
        "participants": _participants(run, accounts),
        "flows": _flows(run, accounts),
        "zones": _zones(run),
        "audit": {key: [getattr(finding, key) for finding in findings] for key in COLUMNS["audit"]},
    }
    columns["cycles"] = _cycles(run, accounts, cycles, columns["clearings"])
    columns["summary"] = summary(run, columns, findings, recipe)
    if keep_dispatch:
        columns["dispatch"] = _dispatch(run)
    return {name: _table(name, values) for name, values in columns.items()}


def _table(name: str, columns: Mapping[str, Any]) -> pa.Table:
    """Arrays of any shape are flattened, and NaN becomes null. Names stay dictionary-coded, which is smaller."""
    arrays = {}
    for key, kind in COLUMNS[name].items():
        values = columns[key].ravel() if isinstance(columns[key], np.ndarray) else columns[key]
        arrays[key] = values if isinstance(values, pa.Array) else pa.array(values, kind, from_pandas=True)
    return pa.table(arrays)


def _names(names: Sequence[str], index: Any) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.asarray(index, dtype=np.int32), pa.array(names, pa.string()))


def _cycled(names: Sequence[str], times: int) -> pa.Array:
    return _names(names, np.tile(np.arange(len(names)), times))


def _storage_names(run: Run) -> list[str]:
    return [storage.name for storage in run.setup.storages]


def _times(calendar: Calendar, period: Ints) -> Any:
    if calendar.time is None:
        return pa.nulls(len(period), COLUMNS["prices"]["time"])
    return calendar.time.astype("datetime64[us]")[period]


def _numbering(calendar: Calendar, period: Ints) -> Columns:
    clearing = calendar.clearing[period]
    return {"clearing": clearing + 1, "period": period - calendar.edges[clearing] + 1}


def _periods(calendar: Calendar, each: int) -> Columns:
    """The columns that place a row in time, with `each` rows per period."""
    period = np.arange(len(calendar.hours)).repeat(each)
    return _numbering(calendar, period) | {
        "period_hours": calendar.hours[period],
        "time": _times(calendar, period),
    }


def _clearings(run: Run, accounts: Accounts, no_storage_welfare: Floats) -> Columns:
    calendar = run.setup.market.calendar
    return {name: getattr(accounts, name) for name in MARKET_TOTALS} | {
        "clearing": np.arange(calendar.clearings) + 1,
        "welfare_no_storage": no_storage_welfare,
        "storage_surplus": accounts.storage_surplus.sum(axis=1),
        "time": _times(calendar, calendar.edges[:-1]),
    }


def _prices(run: Run) -> Columns:
    market = run.setup.market
    is_unknown = np.zeros(run.prices.price.shape, dtype=bool)
    for solve in run.solves:
        if solve.proof.lacks_ranges:
            is_unknown[market.calendar.span(solve.clearings.start, solve.clearings.stop)] = True
    return _periods(market.calendar, len(market.zones)) | {
        "zone": _cycled(market.zones, len(run.prices.price)),
        "price": run.prices.price,
        "price_low": np.where(is_unknown, np.nan, run.prices.low),
        "price_high": np.where(is_unknown, np.nan, run.prices.high),
    }


def _storage(run: Run) -> Columns:
    setup, calendar = run.setup, run.setup.market.calendar
    intra_mwh = np.full(run.operation.level_mwh.shape, np.nan)
    if run.lots:
        sold_mwh = calendar.hours[:, None] * run.lot_discharge_mw / setup.per_storage("discharge_efficiency")
        leaks, weight = setup.per_storage("leakage_per_hour").any(), np.ones(1)
        for clearing, initial_mwh in enumerate(run.edge_levels_mwh[:-1]):
            span = calendar.span(clearing, clearing + 1)
            if leaks:  # count as of the clearing's end, and scale back
                hours = calendar.hours[span]
                weight = np.maximum(retention(setup.storages, hours_left(hours)), LEAST_RETENTION)
                initial_mwh = initial_mwh * weight[0] * retention(setup.storages, hours[:1])[0]
            intra_mwh[span] = (
                run.operation.level_mwh[span]
                - (initial_mwh - (weight * sold_mwh[span]).cumsum(axis=0)) / weight
            )
        intra_mwh[np.abs(intra_mwh) < run.units.dust] = 0.0
    return _periods(calendar, len(setup.storages)) | {
        "storage": _cycled(_storage_names(run), len(run.prices.price)),
        "charge_mw": run.operation.charge_mw,
        "discharge_mw": run.operation.discharge_mw,
        "level_mwh": run.operation.level_mwh,
        "lot_discharge_mw": run.lot_discharge_mw,
        "intra_level_mwh": intra_mwh,
        "inflow_mw": run.operation.inflow_mw,
        "spill_mw": spill_mw(run),
    }


def _storages(run: Run, accounts: Accounts, cycles: list[Cycle]) -> Columns:
    setup = run.setup
    return storage_totals(run, accounts, cycles) | {
        "storage": _storage_names(run),
        "zone": [setup.market.zones[storage.zone] for storage in setup.storages],
        "energy_mwh": setup.per_storage("energy_mwh"),
        "initial_mwh": setup.per_storage("initial_mwh"),
    }


def _accounts(run: Run, accounts: Accounts) -> Columns:
    clearings, storages = run.target_mwh.shape
    return {
        "clearing": np.arange(clearings).repeat(storages) + 1,
        "storage": _cycled(_storage_names(run), clearings),
        "target_mwh": run.target_mwh,
        "target_used_mwh": np.where(moved_targets(run), run.target_used_mwh, run.target_mwh),
        "level_mwh": run.edge_levels_mwh[1:],
        "surplus": accounts.storage_surplus,
        "cover": accounts.cover,
        "written_off": run.written_off,
    }


def _lots(run: Run) -> Columns:
    held = [lots for after_clearing in run.lots[1:] for lots in after_clearing]
    counts = np.array([len(lots) for lots in held], dtype=int)
    clearing, storage = np.divmod(np.arange(len(held)).repeat(counts), len(run.setup.storages))
    return {
        "clearing": clearing + 1,
        "storage": _names(_storage_names(run), storage),
        "lot": np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts) + 1,
        "energy_mwh": np.concatenate([[], *(lots.energy_mwh for lots in held)]),
        "price": np.concatenate([[], *(lots.price for lots in held)]),
    }


def _water_values(run: Run) -> Columns:
    solves = run.solves if run.setup.method.steering.shows_curves else ()
    curves = [curve for solve in solves for curve in solve.clearing.terms.curves]
    clearing = [solve.clearings.stop for solve in solves for _ in solve.clearing.terms.curves]
    storage = [index for solve in solves for index in range(len(solve.clearing.terms.curves))]
    counts = np.array([len(curve.value) for curve in curves], dtype=int)
    edges_mwh = [np.append(0.0, curve.energy_mwh.cumsum()) for curve in curves]
    from_mwh = np.concatenate([[], *(edges[:-1] for edges in edges_mwh)])
    to_mwh = np.concatenate([[], *(edges[1:] for edges in edges_mwh)])
    is_step = to_mwh > from_mwh + run.units.dust / 100
    return {
        "clearing": np.array(clearing, dtype=int).repeat(counts)[is_step],
        "storage": _names(_storage_names(run), np.repeat(storage, counts)[is_step]),
        "from_mwh": from_mwh[is_step],
        "to_mwh": to_mwh[is_step],
        "value": np.concatenate([[], *(curve.value for curve in curves)])[is_step],
    }


def _weights(run: Run) -> Columns:
    rows = [
        {"clearing": solve.clearings.stop, "storage": storage, "candidate": candidate, "weight": weight}
        for solve in run.solves
        for storage, weights in zip(_storage_names(run), solve.clearing.terms.weights, strict=False)
        for candidate, weight in weights.items()
    ]
    return {key: [row[key] for row in rows] for key in COLUMNS["weights"]}


def _cycles(run: Run, accounts: Accounts, cycles: list[Cycle], clearings: Columns) -> Columns:
    storage, first, stop = (
        np.array([(c.storage, c.first, c.stop) for c in cycles], dtype=int).reshape(-1, 3).T
    )
    return over_stretches(clearings, accounts.storage_surplus, storage, first, stop) | {
        "storage": _names(_storage_names(run), storage),
        "cycle": [cycle.number for cycle in cycles],
        "first_clearing": first + 1,
        "last_clearing": stop,
        "closed": [cycle.closed for cycle in cycles],
        "cost_recovered": [cycle.cost_recovered for cycle in cycles],
    }


def _participants(run: Run, accounts: Accounts) -> Columns:
    entries = accounts.participants
    return {
        "clearing": entries.clearing + 1,
        "participant": _names(run.setup.market.participants, entries.participant),
        "side": _names(_SIDES, entries.is_bid),
        "energy_mwh": entries.energy_mwh,
        "surplus": entries.surplus,
    }


def _flows(run: Run, accounts: Accounts) -> Columns:
    market, periods = run.setup.market, len(run.prices.price)
    return _periods(market.calendar, len(market.links)) | {
        "from_zone": _names(market.zones, np.tile([link.origin for link in market.links], periods)),
        "to_zone": _names(market.zones, np.tile([link.destination for link in market.links], periods)),
        "line": _cycled(market.link_names, periods),
        "shadow_price": np.abs(accounts.shadow_price),
        "flow_mw": run.flow_mw,
        "capacity_mw": market.link_limits_mw[0],
        "reverse_capacity_mw": market.link_limits_mw[1],
        "congestion_rent": accounts.link_rent,
    }


def _zones(run: Run) -> Columns:
    market = run.setup.market
    x, y = (np.full((len(market.zones), 2), np.nan) if market.coordinates is None else market.coordinates).T
    return {"zone": market.zones, "x": x, "y": y}


def _dispatch(run: Run) -> Columns:
    market, orders = run.setup.market, run.setup.market.orders
    period, zone = np.divmod(orders.zone_period, len(market.zones))
    return _numbering(market.calendar, period) | {
        "zone": _names(market.zones, zone),
        "participant": _names(market.participants, orders.participant),
        "side": _names(_SIDES, orders.is_bid),
        "quantity_mw": orders.quantity_mw,
        "price": orders.price,
        "accepted_mw": run.accepted_mw,
    }
