"""Run the real workflow on small studies in a temporary folder."""

import subprocess
import sys
from pathlib import Path

import yaml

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
