"""Run the real workflow on small studies in a temporary folder."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

from vlbmarket import open_results

REPOSITORY = Path(__file__).parent.parent


def write_study(folder, cases, **top):
    path = folder / "study.yaml"
    path.write_text(
        yaml.safe_dump({"output": "out", "cases": cases, **top}, sort_keys=False), encoding="utf-8"
    )
    return path


def snakemake_command(config, *arguments, cores=1):
    """Targets go first, as `--configfile` takes every word after it."""
    study = ["--configfile", str(config)] if config else []
    snakefile = ["--snakefile", str(REPOSITORY / "Snakefile")]
    return [sys.executable, "-m", "snakemake", *arguments, *snakefile, "--cores", str(cores), *study]


def snakemake(folder, config, *arguments, cores=1, succeeds=True):
    """Run Snakemake in `folder`, on the default study if `config` is None. Returns all that it printed."""
    command = snakemake_command(config, *arguments, cores=cores)
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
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


def assert_same_tables(one, other):
    one, other = open_results(one), open_results(other)
    assert list(one) == list(other)
    for name in one:
        pd.testing.assert_frame_equal(one[name], other[name], check_exact=True)
