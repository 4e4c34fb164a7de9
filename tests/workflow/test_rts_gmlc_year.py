"""The shipped RTS-GMLC studies against the values of an independent implementation."""

import pytest
from public_data import public_data
from random_markets import PAPER_METHODS
from studies import REPOSITORY, snakemake, write_study

from vlbmarket import open_results
from vlbmarket.config.yaml_file import read_yaml

pytestmark = pytest.mark.slow


def run_shipped(folder, name, **market):
    cases = read_yaml(REPOSITORY / "config" / name)["cases"]
    for case in cases.values():
        case["market"] |= {"path": str(public_data("rts-gmlc")), **market}
    snakemake(folder, write_study(folder, cases), "tables", cores=2)
    return open_results(folder / "out")


def test_the_year_meets_the_reference_values(tmp_path):
    results = run_shipped(tmp_path, "rts-gmlc.yaml")
    assert set(results["clearings"].groupby(["case", "method"]).size()) == {366}
    for case, runs in results["summary"].groupby("case"):
        runs = runs.set_index("method")
        assert set(runs.index) == set(PAPER_METHODS)
        assert runs["welfare_no_storage"].to_numpy() == pytest.approx(37_238_933_629.00, abs=1.0, rel=0)
        assert runs.loc[["ideal", "standard"], "welfare"].to_numpy() == pytest.approx(
            37_244_238_000.32, abs=1.0, rel=0
        )
        assert runs.loc["myopic", "share_of_ideal_gain"] == pytest.approx(0.776, abs=0.002)
        assert runs.loc["ideal", "lost_opportunity"] < 1.0
        assert runs.loc[["vlb", "funded_vlb"], "losing_cycles"].tolist() == [0, 0]
        if case == "solver_prices":  # the midpoint rule gives 0.988: see docs/findings.md
            assert runs.loc["vlb", "share_of_ideal_gain"] == pytest.approx(0.998, abs=0.002)


def test_three_areas_clear_with_congestion_rent(tmp_path):
    results = run_shipped(tmp_path, "rts-gmlc-areas.yaml", days=31)
    summary, flows = results["summary"].set_index("method"), results["flows"]
    assert summary.loc["ideal", "welfare"] == pytest.approx(2_817_277_801.81, abs=1.0, rel=0)  # PyPSA's
    parts = summary[["generator_surplus", "load_surplus", "storage_surplus", "congestion_rent"]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(summary["welfare"].to_numpy(), abs=0.01, rel=0)
    assert (summary["congestion_rent"] > 0).all()
    assert set(flows["capacity_mw"]) == {1175, 600, 500}
    assert results["storages"].query("method == 'vlb'")["zone"].nunique() == 3
