"""Neither a user's files nor stored work are lost."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from studies import printed_by, snakemake_command, snapshot, stored_files, tiny_case, workflow_of, write_study

import vlbmarket
from tests.workflow.warm import snakemake
from vlbmarket import open_results

pytestmark = pytest.mark.slow


def files_by_stage(folder):
    workflow = workflow_of(folder / "study.yaml", {"output": str(folder / "out")})
    return {task.stage: workflow.store.path(key) for key, task in workflow.plan.tasks.items()}


def test_edits_before_and_during_a_run_are_moved_aside(finished):
    tables = finished / "out/tables"
    for name in ("summary.parquet", "notes.txt"):
        (tables / name).write_text("before")
    snakemake(finished, finished / "study.yaml", "--unlock")

    before = len(stored_files(finished))
    config = write_study(finished, {"a": tiny_case(targets={"rule": "given", "levels_mwh": [1, 0]})})
    command = snakemake_command(config, "tables")
    with subprocess.Popen(command, cwd=finished, stderr=subprocess.PIPE, text=True) as process:
        while len(stored_files(finished)) == before:
            assert process.poll() is None
            time.sleep(0.005)
        (tables / "prices.parquet").write_text("during")
        printed = process.stderr.read()
    assert process.returncode == 0, printed
    assert set(re.findall(r"moved aside to (\S+)", printed)) == {
        "summary.yours-1.parquet",
        "prices.yours-1.parquet",
    }
    kept = [tables / name for name in ("summary.yours-1.parquet", "prices.yours-1.parquet", "notes.txt")]
    assert [path.read_text() for path in kept] == ["before", "during", "before"]
    assert open_results(tables)["summary"]["welfare_gain"].tolist() == [26]
    assert "dispatch" not in open_results(tables)


def test_a_dry_run_writes_nothing_and_a_lost_task_is_done_again(finished):
    lost = files_by_stage(finished)["vlb"]
    lost.unlink()
    (finished / "out/tables/summary.parquet").write_text("mine")
    written, stored = snapshot(finished / "out"), stored_files(finished)
    planned = snakemake(finished, finished / "study.yaml", "tables", "--dry-run")
    assert "clear_vlb" in planned and "clear_standard" not in planned
    assert snapshot(finished / "out") == written

    snakemake(finished, finished / "study.yaml", "tables")
    assert dict(stored_files(finished).items() - stored.items()).keys() == {lost.name}


def test_damaged_files_are_named_and_made_again(finished):
    files, summary = files_by_stage(finished), open_results(finished / "out")["summary"]
    content = files["vlb"].read_bytes()
    files["vlb"].write_bytes(content[:300] + bytes(8 * [255]) + content[308:])
    files["market"].write_bytes(files["market"].read_bytes()[:-30])
    files["targets"].write_bytes(b"")
    shutil.copy(files["ideal"], files["standard"])
    (finished / "out/tables/summary.parquet").unlink()
    printed = snakemake(finished, finished / "study.yaml", "tables")
    named = re.findall(r"^warning: (\S+) is missing or damaged", printed, re.MULTILINE)
    assert {finished / name for name in named} == set(files.values()) - {files["ideal"]}
    assert open_results(finished / "out")["summary"].equals(summary)


def test_code_that_is_edited_during_a_run_stores_nothing(finished, tmp_path):
    package = shutil.copytree(Path(vlbmarket.__file__).parent, tmp_path / "vlbmarket")
    (finished / "rules.py").write_text(
        f"def edit(lots):\n    open({str(package / 'lots/update.py')!r}, 'a').write('x = 1')\n    return lots.price\n"
    )
    case = tiny_case(
        define={"mine": {"steer": "target", "lots": "rules.py:edit"}}, methods=["mine"], keep_dispatch=True
    )
    config, copy = write_study(finished, {"a": case}), os.environ | {"PYTHONPATH": str(tmp_path)}
    before = stored_files(finished)
    printed = printed_by(snakemake_command(config, "tables"), finished, succeeds=False, env=copy)
    assert "mine: vlbmarket's code or libraries changed while the study was running" in printed
    assert stored_files(finished) == before
