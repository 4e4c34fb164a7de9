"""Run the real workflow on small studies in a temporary folder."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml

from vlbmarket import open_results
from vlbmarket.config.study import merged, read_config, study_from
from vlbmarket.study.workflow import Workflow

REPOSITORY = Path(__file__).parent.parent


def write_study(folder, cases, **top):
    path = folder / "study.yaml"
    path.write_text(
        yaml.safe_dump({"output": "out", "cases": cases, **top}, sort_keys=False), encoding="utf-8"
    )
    return path


def workflow_of(path, overrides=None):
    """Of one config file, checked against its data."""
    workflow = Workflow(study_from(merged(read_config(path), overrides or {}), path))
    assert workflow.plan.tasks
    return workflow


def snakemake_command(config, *arguments, cores=1, snakefile=REPOSITORY / "Snakefile"):
    """Targets go first, as `--configfile` takes every word after it. `config` may be a list."""
    configs = config if isinstance(config, list) else [config] * bool(config)
    study = ["--configfile", *map(str, configs)] * bool(configs)
    options = ["--snakefile", str(snakefile), "--cores", str(cores), "--scheduler", "greedy"]
    return [sys.executable, "-m", "snakemake", *arguments, *options, *study]


def snakemake(folder, config, *arguments, succeeds=True, env=None, **options):
    """Run Snakemake in `folder`, on the default study if `config` is None. Returns all that it printed."""
    return printed_by(snakemake_command(config, *arguments, **options), folder, succeeds, env=env)


def vlbmarket_command(folder, *arguments, succeeds=True, **options):
    return printed_by([sys.executable, "-m", "vlbmarket", *map(str, arguments)], folder, succeeds, **options)


def printed_by(command, folder, succeeds=True, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=folder, timeout=1200, **streams, **options)
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def small_case(**changes):
    """A few synthetic days with imperfect targets."""
    battery = {"energy_mwh": 6000, "charge_mw": 500, "discharge_mw": 500}
    return {
        "market": {"source": "synthetic", "days": 4},
        "storage": {"battery": battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}},
        "targets": {"rule": "ideal", "error": 0.2},
        "methods": ["ideal", "standard", "discounted_vlb"],
        "discount": 0.1,
    } | changes


def write_tiny_tables(folder, dear=30):
    """Two clearings of an hour: 10 MW offered at 4 and then at `dear`, and 5 MW bid at 50."""
    header = "clearing,period,participant,quantity_mw,price\n"
    (folder / "offers.csv").write_text(f"{header}1,1,plant,10,4\n2,1,plant,10,{dear}\n")
    (folder / "bids.csv").write_text(f"{header}1,1,town,5,50\n2,1,town,5,50\n")


def tiny_case(**changes):
    """A lossless battery of 2 MWh on the tiny tables. It gains 2 * (dear - 4)."""
    battery = {
        "energy_mwh": 2,
        "charge_mw": 2,
        "discharge_mw": 2,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    }
    return {
        "market": {"source": "tables", "offers": "offers.csv", "bids": "bids.csv"},
        "storage": {"battery": battery},
        "targets": {"rule": "given", "levels_mwh": [2, 0]},
        "methods": ["standard"],
    } | changes


def stored_files(folder):
    """Each finished task's file, with what would change if it were written again."""
    files = (folder / "out" / "work" / "store").glob("[0-9a-f]*.zip")
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def tasks_done(folder):
    """How many tasks of each stage the logs tell of."""
    logs = "".join(path.read_text() for path in folder.glob("out/work/logs/*.log"))
    return Counter(re.findall(r"^done in .*, (\w+)$", logs, re.MULTILINE))


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def assert_same_tables(one, other):
    one, other = open_results(one), open_results(other)
    assert list(one) == list(other)
    for name in one:
        pd.testing.assert_frame_equal(one[name], other[name], check_exact=True)
