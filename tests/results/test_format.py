"""Results and configs of every released format must open. Never edit or regenerate the `format_*` folders."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from vlbmarket import InputError, open_results
from vlbmarket.config.study import load_study
from vlbmarket.results.columns import COLUMNS, FORMAT_VERSION

HERE = Path(__file__).parent

# The columns that studies and scripts are written against.
PROMISED = {
    "summary": "welfare welfare_no_storage share_of_ideal_gain generator_surplus load_surplus storage_surplus "
    "congestion_rent cycles losing_cycles final_level_mwh simultaneous_periods",
    "clearings": "clearing welfare generator_surplus load_surplus storage_surplus congestion_rent",
    "prices": "clearing period zone price price_low price_high",
    "storage": "clearing period storage charge_mw discharge_mw level_mwh lot_discharge_mw intra_level_mwh",
    "accounts": "clearing storage target_mwh target_used_mwh level_mwh surplus cover",
    "lots": "clearing storage energy_mwh price",
    "cycles": "storage cycle first_clearing last_clearing closed welfare storage_surplus cost_recovered",
    "comparison": "cycle welfare generator_surplus load_surplus storage_surplus comparable",
    "participants": "clearing participant side energy_mwh surplus",
    "dispatch": "accepted_mw",
}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_results_and_configs_open_whole(version):
    folder = HERE / f"format_{version}"
    results = open_results(folder)
    assert len(load_study(folder / "study.yaml").points) == 2
    assert len(results["scenarios"]) == 4
    for name in set(results) - {"scenarios"}:
        table = results[name]
        assert len(table) == pq.read_metadata(folder / "tables" / f"{name}.parquet").num_rows > 0
        assert list(table.columns[:3]) == ["case", "scenario", "method"]
        assert set(PROMISED.get(name, "").split()) <= set(table.columns[3:]) <= set(COLUMNS[name])
    assert PROMISED.keys() <= set(results)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 99}, "upgrade vlbmarket"), ({"config": {}}, "from another run")],
)
def test_foreign_tables_are_refused(tmp_path, change, message):
    tables = shutil.copytree(HERE / "format_1" / "tables", tmp_path / "copy")
    table = pq.read_table(tables / "lots.parquet")
    metadata = json.loads(table.schema.metadata[b"vlbmarket"]) | change
    pq.write_table(
        table.replace_schema_metadata({"vlbmarket": json.dumps(metadata)}), tables / "lots.parquet"
    )
    with pytest.raises(InputError, match=message):
        open_results(tables)


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no summary\.parquet"):
        open_results(tmp_path)
