"""A rerun does exactly the work that is new."""

import shutil

import pandas as pd
import pytest
from studies import (
    assert_same_tables,
    small_case,
    snakemake,
    snapshot,
    stored_files,
    tasks_done,
    tiny_case,
    write_study,
    write_tiny_tables,
)

from vlbmarket import InputError, open_results
from vlbmarket.cli import main

pytestmark = pytest.mark.slow


def work_done(folder, cases, **top):
    """Run a study. Returns how many tasks of each stage were done, having checked that none was redone."""
    shutil.rmtree(folder / "out/work/logs", ignore_errors=True)
    before = stored_files(folder)
    snakemake(folder, write_study(folder, cases, **top), "tables")
    done = tasks_done(folder)
    after = stored_files(folder)
    assert before.items() <= after.items()
    assert len(after) - len(before) == done.total()
    return dict(done)


def scenarios(folder, table="summary"):
    return set(open_results(folder / "out")[table]["scenario"])


def test_seeds_and_sweep_values_come_and_go(tmp_path, monkeypatch, capsys):
    def study(seeds, discounts):
        return {"case": small_case(seeds=seeds, sweep={"discount": discounts})}

    each = {"market": 1, "ideal": 1, "targets": 1, "standard": 1}
    assert work_done(tmp_path, study([1], [0.1, 0.2])) == each | {"discounted_vlb": 2}
    first = open_results(tmp_path / "out")["summary"]
    assert set(first["scenario"]) == {"discount=0.1,seed=1", "discount=0.2,seed=1"}
    shutil.copytree(tmp_path / "out/tables", tmp_path / "first")

    assert work_done(tmp_path, study([7, 1], [0.05, 0.1, 0.2])) == each | {"discounted_vlb": 4}
    assert len(scenarios(tmp_path)) == 6
    assert len(first.merge(open_results(tmp_path / "out")["summary"])) == len(first)

    assert work_done(tmp_path, study([1], [0.1, 0.2])) == {}
    assert_same_tables(tmp_path / "out", tmp_path / "first")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "out/work/store/notes.zip").write_text("mine")
    main(["prune", "study.yaml", "--dry-run"])
    assert "Would delete 8 stored task(s)" in capsys.readouterr().out
    assert len(stored_files(tmp_path)) == 14
    main(["prune", "study.yaml"])
    assert len(stored_files(tmp_path)) == 6
    assert len(list(tmp_path.glob("out/work/jobs/*-*"))) == 5
    assert (tmp_path / "out/work/store/notes.zip").exists()
    written = snapshot(tmp_path / "out")
    assert "Nothing to be done" in snakemake(tmp_path, tmp_path / "study.yaml", "tables")
    assert snapshot(tmp_path / "out") == written


def test_a_changed_file_or_setting_reruns_what_depends_on_it(tmp_path):
    def gains():
        summary = open_results(tmp_path / "out")["summary"]
        return summary.query("case == 'files' and method == 'standard'")["welfare_gain"].tolist()

    cases = {"files": tiny_case(methods=["myopic", "standard"]), "other": small_case(methods=["myopic"])}
    write_tiny_tables(tmp_path)
    work_done(tmp_path, cases)
    assert gains() == [52]

    write_tiny_tables(tmp_path)  # a new time stamp is no change
    assert "Nothing to be done" in snakemake(tmp_path, tmp_path / "study.yaml", "tables")
    write_tiny_tables(tmp_path, dear=40)
    assert work_done(tmp_path, cases) == {"market": 1, "ideal": 1, "myopic": 1, "standard": 1}
    assert gains() == [72]

    cases["files"]["targets"]["levels_mwh"] = [1, 0]
    assert work_done(tmp_path, cases) == {"targets": 1, "standard": 1}
    assert gains() == [36]


def test_figures_and_the_report_never_show_an_earlier_study(tmp_path):
    def drawn_gain():
        return pd.read_csv(tmp_path / "out/figures/case/welfare.csv")["welfare_gain"].item()

    config = write_study(tmp_path, {"case": tiny_case()}, figures={"formats": ["svg"]})
    write_tiny_tables(tmp_path)
    snakemake(tmp_path, config, "figures")
    shutil.copy(tmp_path / "out/tables/summary.parquet", tmp_path)
    assert drawn_gain() == 52

    write_tiny_tables(tmp_path, dear=40)
    assert "out of date" in snakemake(tmp_path, config, "--report", "report.html", succeeds=False)
    assert "out of date" in snakemake(
        tmp_path, config, "--reporter", "html", "--report-html-path", "report.html", succeeds=False
    )
    assert "figures: out/figures (out of date)" in snakemake(tmp_path, config, "tables")
    snakemake(tmp_path, config, "figures")
    assert drawn_gain() == 72

    shutil.copy(tmp_path / "summary.parquet", tmp_path / "out/tables")
    with pytest.raises(InputError, match="from another run"):
        open_results(tmp_path / "out")
