"""Crashes, failed scenarios and the number of cores cost no work and change no table."""

import os
import re
import signal
import subprocess
import time

import pytest
from studies import (
    assert_same_tables,
    small_case,
    snakemake,
    snakemake_command,
    stored_files,
    tiny_case,
    write_study,
    write_tiny_tables,
)

from vlbmarket import open_results

CASES = {"case": small_case(market={"source": "synthetic", "days": 60}, methods=["vlb"], seeds=6)}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    snakemake(folder, write_study(folder, CASES), "tables", cores=1)
    return folder


def test_tables_do_not_depend_on_cores_or_batches(tmp_path, undisturbed):
    snakemake(tmp_path, write_study(tmp_path, CASES, job_seconds=0.6), "tables", cores=2)
    assert len(list(tmp_path.glob("out/work/jobs/vlb-*"))) > len(
        list(undisturbed.glob("out/work/jobs/vlb-*"))
    )
    assert_same_tables(tmp_path / "out", undisturbed / "out")


def test_the_documented_commands_finish_a_killed_study(tmp_path, undisturbed):
    config, tasks = write_study(tmp_path, CASES), len(stored_files(undisturbed))
    process = subprocess.Popen(
        snakemake_command(config, "tables", cores=2),
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    while len(stored_files(tmp_path)) < 8:  # in the middle of the batch of ideal runs
        assert process.poll() is None
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    survivors = stored_files(tmp_path)
    assert len(survivors) < tasks
    assert not list(tmp_path.glob("out/tables/*.parquet"))

    snakemake(tmp_path, config, "--unlock")
    snakemake(tmp_path, config, "tables", "--rerun-incomplete", cores=2)
    assert survivors.items() <= stored_files(tmp_path).items()
    assert_same_tables(tmp_path / "out", undisturbed / "out")


def test_a_failed_scenario_names_itself_and_its_log_and_spares_the_others(tmp_path):
    def study(charge_mw):
        case = tiny_case(unreachable_target="error", sweep={"storage.battery.charge_mw": charge_mw})
        return write_study(tmp_path, {"tiny": case})

    write_tiny_tables(tmp_path)
    printed = snakemake(tmp_path, study([2, 0.5, 3]), "tables", succeeds=False)
    ((message, log),) = re.findall(r"^error: (.*) \(log: (.*)\)$", printed, re.MULTILINE)
    assert message.startswith(
        "case tiny, scenario storage.battery.charge_mw=0.5,seed=1, standard: clearing 1: "
    )
    assert "between 0 and 0.5 MWh" in message
    assert message in (tmp_path / log).read_text()
    assert "Traceback" not in printed

    finished = stored_files(tmp_path)
    snakemake(tmp_path, study([2, 3]), "tables")
    assert stored_files(tmp_path) == finished
    assert open_results(tmp_path / "out")["summary"]["welfare_gain"].tolist() == [52, 52]
