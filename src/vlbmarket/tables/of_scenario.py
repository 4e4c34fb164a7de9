"""Join the runs of one scenario: add the key columns, and all that compares one method with another."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
import pyarrow as pa

from vlbmarket.market import Floats
from vlbmarket.tables.columns import COLUMNS, KEYS
from vlbmarket.tables.stretches import MARKET_TOTALS, over_stretches
from vlbmarket.tolerances import AUDIT, SUMMATION

RunTables = Mapping[str, pa.Table]


def scenario_tables(
    case: str, scenario: str, runs: Mapping[str, RunTables], ideal: RunTables | None
) -> Iterator[tuple[str, pa.Table]]:
    """The rows of each table, one method at a time. `ideal` is the ideal run, listed in `runs` or not."""
    ideal_gain = _positive_gain(ideal["summary"]) if ideal else np.nan
    for method, tables in runs.items():
        for name, table in tables.items():
            if name == "summary":
                share = pa.array(table["welfare_gain"].to_numpy() / ideal_gain, from_pandas=True)
                table = table.set_column(
                    table.column_names.index("share_of_ideal_gain"), "share_of_ideal_gain", share
                )
            yield name, with_keys(table, case, scenario, method)
        if "vlb" in runs:
            yield "comparison", with_keys(_comparison(tables, runs["vlb"]), case, scenario, method)


def with_keys(table: pa.Table, *keys: str) -> pa.Table:
    first_entry = pa.array(np.zeros(len(table), dtype=np.int32))
    columns = [pa.DictionaryArray.from_arrays(first_entry, _only(key), safe=False) for key in keys]
    return pa.Table.from_arrays(columns + table.columns, [*KEYS, *table.column_names])


@lru_cache(maxsize=32)
def _only(text: str) -> pa.Array:
    return pa.array([text], pa.string())


def _positive_gain(summary: pa.Table) -> float:
    """The gain over no storage, or NaN where a share of it would mean nothing."""
    gain, welfare = (float(summary[name][0].as_py()) for name in ("welfare_gain", "welfare"))
    return gain if gain > AUDIT + SUMMATION * abs(welfare) else np.nan


def _comparison(tables: RunTables, vlb: RunTables) -> pa.Table:
    """One method over the cycles of `vlb`."""
    cycles, names = vlb["cycles"], vlb["storages"]["storage"].to_pylist()
    storage = np.array([names.index(name) for name in cycles["storage"].to_pylist()], dtype=int)
    first, stop = cycles["first_clearing"].to_numpy() - 1, cycles["last_clearing"].to_numpy()
    by_clearing = tables["clearings"]
    clearings = {name: by_clearing[name].to_numpy() for name in (*MARKET_TOTALS, "welfare_no_storage")}
    surplus = tables["accounts"]["surplus"].to_numpy().reshape(-1, len(names))
    # Welfare compares only if every storage holds the same energy at both ends, this one none.
    agrees = np.abs(_edge_levels(tables) - _edge_levels(vlb)).max(axis=1) <= AUDIT
    columns = over_stretches(clearings, surplus, storage, first, stop)
    comparable = cycles["closed"].to_numpy() & agrees[first] & agrees[stop]
    own = {**columns, "comparable": comparable}
    return pa.table({name: own[name] if name in own else cycles[name] for name in COLUMNS["comparison"]})


def _edge_levels(tables: RunTables) -> Floats:
    initial_mwh = tables["storages"]["initial_mwh"].to_numpy()
    return np.vstack([initial_mwh, tables["accounts"]["level_mwh"].to_numpy().reshape(-1, len(initial_mwh))])
