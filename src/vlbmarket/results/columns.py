"""The columns of every result table. docs/tables.md explains them.

Results must open in every later release: add columns freely, but give any other change a new `FORMAT_VERSION`
and a migration in `reading.py`.
"""

import pyarrow as pa

FORMAT_VERSION = 1
METADATA_KEY = b"vlbmarket"

TEXT, NUMBER, COUNT, FLAG, TIME = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.timestamp("us")

KEYS = {"case": TEXT, "scenario": TEXT, "method": TEXT}
_PERIOD = {"clearing": COUNT, "period": COUNT}
_WHEN = {"period_hours": NUMBER, "time": TIME}


def _numbers(names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names.split(), NUMBER)


_SURPLUSES = _numbers("generator_surplus load_surplus storage_surplus congestion_rent")
_STRETCH = {"storage": TEXT, "cycle": COUNT, "first_clearing": COUNT, "last_clearing": COUNT, "closed": FLAG}
_OVER_STRETCH = _numbers("welfare welfare_gain") | _SURPLUSES | _numbers("other_storage_surplus")

# The columns after `KEYS`.
COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "summary": _numbers("welfare welfare_no_storage welfare_gain share_of_ideal_gain")
    | _SURPLUSES
    | {"cycles": COUNT, "losing_cycles": COUNT, "final_level_mwh": NUMBER, "simultaneous_periods": COUNT}
    | {
        "lost_opportunity": NUMBER,
        "cycle_losses": NUMBER,
        "unreachable_targets": COUNT,
        "excused_clearings": COUNT,
    }
    | {"steering": TEXT, "lot_rule": TEXT}
    | _numbers("regret share_like_for_like make_whole_by_clearing break_even_price open_loss shortfall_mwh")
    | _numbers("storage_costs spill_mwh loss_mwh written_off optimality_gap regret_gap")
    | {"unbroken_ties": COUNT, "missing_ranges": COUNT}
    | _numbers("generator_gain load_gain congestion_rent_gain")
    | {"missed_final_levels": COUNT}
    | {"forced_purchases": COUNT, "above_ideal": COUNT}
    | _numbers("shed_no_storage_mwh")
    | {"dispatch_rule": TEXT, "today": TEXT, "knowledge": TEXT, "cut_curves": COUNT}
    | _numbers("market_power surplus_bound"),
    "clearings": {"clearing": COUNT} | _numbers("welfare welfare_no_storage") | _SURPLUSES | {"time": TIME},
    "prices": _PERIOD | {"zone": TEXT} | _numbers("price price_low price_high") | _WHEN,
    "storage": _PERIOD
    | {"storage": TEXT}
    | _numbers("charge_mw discharge_mw level_mwh lot_discharge_mw intra_level_mwh")
    | _WHEN
    | _numbers("inflow_mw spill_mw"),
    "storages": {"storage": TEXT, "zone": TEXT}
    | _numbers("energy_mwh initial_mwh final_level_mwh surplus lost_opportunity")
    | {"cycles": COUNT, "losing_cycles": COUNT, "cost_recovered": FLAG}
    | _numbers("break_even_price open_loss costs spill_mwh loss_mwh leaked_mwh"),
    "accounts": {"clearing": COUNT, "storage": TEXT}
    | _numbers("target_mwh target_used_mwh level_mwh surplus cover written_off"),
    "lots": {"clearing": COUNT, "storage": TEXT, "lot": COUNT} | _numbers("energy_mwh price"),
    "water_values": {"clearing": COUNT, "storage": TEXT} | _numbers("from_mwh to_mwh value"),
    "weights": {"clearing": COUNT, "storage": TEXT, "candidate": TEXT, "weight": NUMBER},
    "cycles": _STRETCH | _OVER_STRETCH | {"cost_recovered": FLAG},
    "comparison": _STRETCH | _OVER_STRETCH | {"comparable": FLAG},
    "participants": {"clearing": COUNT, "participant": TEXT, "side": TEXT} | _numbers("energy_mwh surplus"),
    "flows": _PERIOD
    | {"from_zone": TEXT, "to_zone": TEXT}
    | _numbers("flow_mw capacity_mw congestion_rent")
    | _WHEN
    | _numbers("reverse_capacity_mw")
    | {"line": TEXT, "shadow_price": NUMBER},
    "zones": {"zone": TEXT} | _numbers("x y"),
    "audit": {"check": TEXT, "passed": FLAG, "clearing": COUNT}
    | _numbers("violation allowed")
    | {"excused_clearings": COUNT},
    "dispatch": _PERIOD
    | {"zone": TEXT, "participant": TEXT, "side": TEXT}
    | _numbers("quantity_mw price accepted_mw"),
    "differences": {"baseline": TEXT, "metric": TEXT, "seeds": COUNT} | _numbers("mean ci_low ci_high"),
}


def table_names(keep_dispatch: bool) -> list[str]:
    """The tables that a study writes."""
    return ["scenarios", *(name for name in COLUMNS if keep_dispatch or name != "dispatch")]


def schema(name: str, time: pa.DataType = TIME) -> pa.Schema:
    """The whole schema of a table other than `scenarios`, with times of the given type."""
    return pa.schema({key: time if kind == TIME else kind for key, kind in (KEYS | COLUMNS[name]).items()})
