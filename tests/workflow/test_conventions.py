"""Snakemake's options do what its users expect."""

import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from studies import REPOSITORY, stored_files, tasks_done, tiny_case, write_study, write_tiny_tables

from tests.workflow.warm import snakemake
from vlbmarket import InputError, open_results
from vlbmarket.app.invocation import made_by_rules
from vlbmarket.config.layers import study_of_command, study_of_mapping
from vlbmarket.study.workflow import Workflow

ALL = {"market": 1, "ideal": 1, "targets": 1, "standard": 1, "vlb": 1}


def redone(folder, *arguments, **options):
    """The tasks that a run does, by stage, having checked that it has written their files."""
    before = stored_files(folder)
    shutil.rmtree(folder / "out/work/logs", ignore_errors=True)
    snakemake(folder, folder / "study.yaml", "tables", *arguments, **options)
    assert len(stored_files(folder).items() - before.items()) == tasks_done(folder).total()
    return tasks_done(folder)


@pytest.mark.slow
def test_forced_rules_and_those_after_them_compute_again(finished):
    assert redone(finished, "-R", "clear_vlb") == {"vlb": 1}
    (benchmark,) = finished.glob("out/work/benchmarks/vlb-*")
    assert float(benchmark.read_text().split()[-1]) > 0  # CPU seconds
    assert redone(finished, "-R", "set_targets") == {"targets": 1, "standard": 1, "vlb": 1}
    assert redone(finished, "--forceall") == ALL


@pytest.mark.slow
def test_deleted_work_is_gone_and_is_done_again(finished):
    shutil.rmtree(finished / "out/work")
    assert "clear_" not in snakemake(finished, finished / "study.yaml", "figures", "--dry-run")
    assert redone(finished) == ALL

    (finished / "out/tables/notes.txt").write_text("mine")
    snakemake(finished, finished / "study.yaml", "--delete-all-output")
    assert not stored_files(finished)
    assert [path.name for path in finished.glob("out/tables/[a-z]*")] == ["notes.txt"]
    assert redone(finished) == ALL


@pytest.mark.slow
def test_a_retry_asks_for_more(finished):
    def asked(attempt):
        options = ("tables", "-n", "-R", "clear_vlb", "--attempt", attempt)
        printed = snakemake(finished, finished / "study.yaml", *options, snakefile=finished / "Snakefile")
        return [int(size) for size in re.findall(r"^asks (\d+)", printed, re.MULTILINE)]

    (finished / "Snakefile").write_text(
        f"include: {str(REPOSITORY / 'Snakefile')!r}\n"
        "from snakemake.logging import logger\n"
        "logger.addFilter(lambda r: 'mem_mb' in dict(getattr(r, 'resources', {})) and "
        "print('asks', r.resources['mem_mb']))\n"
    )
    first = asked("1")
    assert len(first) >= 2
    assert asked("3") == pytest.approx([4 * size for size in first], abs=4)


@pytest.mark.slow
def test_config_files_merge_and_overrides_keep_their_types(tmp_path):
    (tmp_path / "site").mkdir()
    write_tiny_tables(tmp_path)
    write_tiny_tables(tmp_path / "site", dear=40)
    base = write_study(tmp_path, {"a": tiny_case(discount=0.1), "b": tiny_case()})
    (tmp_path / "site/more.yaml").write_text("cases: {a: {market: {offers: offers.csv}}}")
    override = "cases={a: {discount: null, sweep: {storage.battery.charge_mw: [2, 2.5]}}, b: null}"
    snakemake(tmp_path, [base, tmp_path / "site/more.yaml"], "tables", "--config", override, "output=2024.10")
    results = open_results(tmp_path / "2024.10")
    assert results["summary"]["welfare_gain"].tolist() == [72, 72]
    assert results["scenarios"]["storage.battery.charge_mw"].tolist() == [2, 2.5]
    assert results.metadata["config"]["cases"]["a"]["discount"] is None


def test_a_fault_in_a_further_file_names_that_file(tmp_path):
    (tmp_path / "more.yaml").write_text("cases: {a: {discont: null}}")
    with pytest.raises(InputError, match=r"unknown key 'discont'.*more\.yaml"):
        study_of_command([write_study(tmp_path, {"a": tiny_case()}), tmp_path / "more.yaml"], [])


def test_every_kind_of_path_is_relative_to_the_file_that_gives_it(tmp_path):
    (tmp_path / "site").mkdir()
    more = {
        "define": {"mine": {"steer": "target", "lots": "rules.py:halve"}},
        "market": {"offers": ["offers*.csv"]},
        "forecast": {"offers": "expected.csv", "bids": "wanted.csv"},
        "storage": {"battery": {"inflow_mw": "inflow.csv"}},
        "targets": {"levels_mwh": None},
        "sweep": {"targets.file": ["low.csv", "high.csv"]},
    }
    (tmp_path / "site/more.yaml").write_text(yaml.safe_dump({"cases": {"a": more}}))
    study = study_of_command([write_study(tmp_path, {"a": tiny_case()}), tmp_path / "site/more.yaml"], [])
    names = ["rules.py", "offers*.csv", "expected.csv", "wanted.csv", "inflow.csv", "low.csv", "high.csv"]
    expected = {tmp_path / "bids.csv", *(tmp_path / "site" / name for name in names)}
    assert set(Workflow(study).named_paths) == expected


def test_a_module_needs_a_config_and_may_name_a_file(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="has no config"):
        study_of_mapping({})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").mkdir()
    config = write_study(tmp_path / "config", {"2030": tiny_case()})
    study = study_of_mapping({"study_file": config, "cases": {2030: {"market": {"bids": "data/b.csv"}}}})
    market = study.config.cases["2030"].market
    assert str(tmp_path / "config/offers.csv") in str(market.offers)
    assert str(tmp_path / "data/b.csv") in str(market.bids)


PARENT = """
configfile: "config/config.yaml"

rule everything:
    input: "gain.txt"

module vlb:
    snakefile: {snakefile!r}
    config: config["study"]

use rule * from vlb as vlb_*

rule make_offers:
    input: "raw/offers.csv"
    output: "data/offers.csv"
    shell: "cp {{input}} {{output}}"

rule read_gain:
    input: "out/tables/summary.parquet"
    output: "gain.txt"
    shell: "touch {{output}}"
"""


@pytest.mark.slow
def test_the_workflow_is_a_module_between_a_users_rules(tmp_path):
    for name in ("raw", "config"):
        (tmp_path / name).mkdir()
    write_tiny_tables(tmp_path / "raw")
    market = {"source": "tables", "offers": "data/offers.csv", "bids": "raw/bids.csv"}
    config = {"study": {"output": "out", "cases": {"mine": tiny_case(market=market)}}}
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "Snakefile").write_text(PARENT.format(snakefile=str(REPOSITORY / "Snakefile")))

    def gain(*arguments):
        printed = snakemake(tmp_path, None, *arguments, snakefile=tmp_path / "Snakefile")
        assert "were not present" not in printed
        made, read = (tmp_path / name for name in ("out/tables/summary.parquet", "gain.txt"))
        assert read.stat().st_mtime >= made.stat().st_mtime
        return open_results(tmp_path / "out")["summary"]["welfare_gain"].item()

    assert gain() == 52
    assert not (tmp_path / "out/figures").exists()
    write_tiny_tables(tmp_path / "raw", dear=40)
    assert gain() == 72
    before = stored_files(tmp_path)
    assert gain("-R", "vlb_clear_standard") == 72
    assert len(stored_files(tmp_path).items() - before.items()) == 1
    assert "Nothing to be done" in snakemake(tmp_path, None, snakefile=tmp_path / "Snakefile")


TWO_STUDIES = """
rule everything:
    input: "a/tables/summary.parquet", "b/tables/summary.parquet"

module a:
    snakefile: {snakefile!r}
    config: {{"study_file": "study.yaml", "output": "a"}}

use rule * from a as a_*

module b:
    snakefile: {snakefile!r}
    config: {{"study_file": "study.yaml", "output": "b"}}

use rule * from b as b_*
"""


@pytest.mark.slow
def test_two_modules_are_forced_apart_and_reported_without_figures(tmp_path):
    def run(*arguments):
        snakemake(tmp_path, None, *arguments, snakefile=tmp_path / "Snakefile")

    def written():
        return {(path, path.stat().st_mtime_ns) for path in tmp_path.glob("*/work/store/*.zip")}

    write_tiny_tables(tmp_path)
    write_study(tmp_path, {"mine": tiny_case(like_for_like=False)})
    (tmp_path / "Snakefile").write_text(TWO_STUDIES.format(snakefile=str(REPOSITORY / "Snakefile")))
    run()
    before = written()
    run("-R", "a_clear_standard", "b_set_targets")
    assert sorted(path.parts[-4] for path, _ in written() - before) == ["a", "b", "b"]

    run("--report", "report.html")
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("path", "made"),
    [
        ("data/a.csv", ["data/a.csv"]),
        ("data/*.csv", ["data/a.csv", "data/b.csv"]),
        ("data/**/*.csv", ["data/a.csv", "data/b.csv", "data/old/c.csv"]),
        ("data/old", ["data/old/c.csv"]),
        ("unpacked/*.txt", ["unpacked"]),
        ("*.csv", []),
    ],
)
def test_patterns_and_folders_find_the_rules_that_make_them(path, made):
    outputs = ["data/a.csv", "data/b.csv", "data/old/c.csv", "unpacked", "data/{day}.csv"]
    rule = SimpleNamespace(output=outputs, is_producer=outputs.__contains__)
    assert made_by_rules([Path(path).absolute()], [rule]) == made
