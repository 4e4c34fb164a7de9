"""The commands, as a user types them."""

import json
import subprocess
import sys

import jsonschema
import pytest
from public_data import public_data
from studies import REPOSITORY, small_case, snakemake, tiny_case, write_study, write_tiny_tables

from vlbmarket import open_results
from vlbmarket.cli import config_schema, main
from vlbmarket.config.study import load_study
from vlbmarket.config.yaml_file import read_yaml

SHIPPED = [*sorted(REPOSITORY.glob("config/*.yaml")), REPOSITORY / "src/vlbmarket/starter/study.yaml"]


def vlbmarket(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "vlbmarket", *arguments], cwd=folder, capture_output=True, text=True
    )


def test_a_config_brings_no_default_case_with_it(tmp_path):
    write_tiny_tables(tmp_path)
    printed = snakemake(tmp_path, write_study(tmp_path, {"mine": tiny_case()}), "tables")
    results = open_results(tmp_path / "out")
    assert results["scenarios"][["case", "scenario", "seed"]].to_numpy().tolist() == [["mine", "seed=1", 1]]
    assert list(results.metadata["config"]["cases"]) == ["mine"]
    assert results.metadata["config"]["cases"]["mine"]["price_rule"] == "midpoint"
    assert {"vlbmarket", "highspy"} <= results.metadata["versions"].keys()
    assert "52.00" in printed
    assert "tables:  out/tables" in printed
    assert not (tmp_path / "out/figures").exists()


def test_a_bad_config_stops_snakemake_with_one_line_before_any_job(tmp_path):
    printed = snakemake(tmp_path, write_study(tmp_path, {"a": small_case(discont=0.1)}), succeeds=False)
    assert printed.strip().endswith("cases.a: unknown key 'discont'. Did you mean 'discount'?")
    assert "Traceback" not in printed
    assert not (tmp_path / "out").exists()


def test_run_takes_a_windows_config_hostile_names_and_snakemake_options(tmp_path):
    home = tmp_path / "my étude #1"
    home.mkdir()
    write_tiny_tables(home)
    names = ["../../up", "$(touch pwned); {wildcard} `touch pwned`", "Énergie", "énergie"]
    config = write_study(home, {name: tiny_case() for name in names}, figures={"formats": ["svg"]})
    config.write_bytes(config.read_text().replace("\n", "\r\n").encode("utf-16"))
    done = vlbmarket(tmp_path, "run", str(config), "--cores", "2", "--config", "output=all results/x")
    assert done.returncode == 0, done.stderr
    assert open_results(tmp_path / "all results/x")["summary"]["case"].tolist() == names
    assert len({path.parent for path in (tmp_path / "all results/x/figures").rglob("*.svg")}) == len(names)
    assert {path.name for path in tmp_path.iterdir()} == {home.name, "all results", ".snakemake"}
    assert not list(tmp_path.rglob("pwned"))


def test_the_users_files_in_the_output_folder_are_safe(tmp_path):
    write_tiny_tables(tmp_path)
    tables = tmp_path / "out/tables"
    tables.mkdir(parents=True)
    for name in ("summary.parquet", "notes.txt"):
        (tables / name).write_text("mine")
    config = write_study(tmp_path, {"a": tiny_case(keep_dispatch=True)})
    assert "summary.parquet: vlbmarket did not write this file" in snakemake(tmp_path, config, succeeds=False)
    assert (tables / "summary.parquet").read_text() == "mine"

    (tables / "summary.parquet").unlink()
    snakemake(tmp_path, config, "tables")
    assert len(open_results(tables)["dispatch"]) == 4
    snakemake(tmp_path, write_study(tmp_path, {"a": tiny_case()}), "tables")
    assert "dispatch" not in open_results(tables)
    assert (tables / "notes.txt").read_text() == "mine"


def test_init_then_check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["init", "new study"])
    main(["check", "new study/study.yaml"])
    printed = capsys.readouterr().out
    assert "15 scenario(s) of 7 clearing(s)" in printed
    assert ["ideal", "1", "0"] in [line.split() for line in printed.splitlines()]
    assert [path.name for path in tmp_path.iterdir()] == ["new study"]

    (tmp_path / "new study/bids.csv").write_text("mine")
    for command in (["init", "new study"], ["check", "new study/study.yaml"]):
        with pytest.raises(SystemExit, match="2"):
            main(command)
        assert "bids.csv" in capsys.readouterr().err
    assert (tmp_path / "new study/bids.csv").read_text() == "mine"


def test_the_published_schema_is_current():
    assert (REPOSITORY / "workflow/schemas/config.schema.json").read_text() == config_schema(), (
        "run `make schema`"
    )


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_load_and_pass_in_an_editor(path):
    assert load_study(path).points
    jsonschema.validate(read_yaml(path), json.loads(config_schema()))


def test_the_schema_flags_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError, match="discont"):
        jsonschema.validate(
            {"output": "x", "cases": {"a": small_case(discont=1)}}, json.loads(config_schema())
        )


@pytest.mark.parametrize(
    "options",
    [
        ["--config=output=there", "tables"],
        ["--config", "output=there", "--config", "job_seconds=3", "--cores", "1", "--", "tables"],
        ["-C", "job_seconds=3", "output=there", "tables"],
    ],
)
def test_run_keeps_every_form_of_override(tmp_path, options):
    done = vlbmarket(tmp_path, "run", str(write_study(tmp_path, {"a": small_case()})), "--dry-run", *options)
    assert done.returncode == 0, done.stderr
    assert "there/tables/summary.parquet" in done.stdout + done.stderr
    assert "draw_figures" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("curves", "rule", "price"), [("offered", "midpoint", 49.94), ("matched", "lowest", 53.69)]
)
def test_the_real_omie_hour_clears_at_its_prices(tmp_path, curves, rule, price):
    file = public_data("omie") / "OfferAndDemandCurve_1_20090102.TXT"
    market = {"source": "omie", "files": str(file), "curves": curves, "price_scale": 10}
    case = tiny_case(market=market, methods=["myopic"], targets=None, price_rule=rule)
    snakemake(tmp_path, write_study(tmp_path, {"omie": case}), "tables")
    assert open_results(tmp_path / "out")["prices"]["price"].item() == pytest.approx(price, abs=1e-9)
