# The tasks follow from the data. Where a rule of a parent workflow makes that, they are planned once it has run.

import sys
from pathlib import Path

if not STUDY.is_main:

    checkpoint read_data:
        input:
            lambda wildcards: [local(path) for path in STUDY.made_inputs],
        output:
            touch(STUDY.store.marker("data")),


def wait_for_data():
    if not STUDY.is_main and STUDY.made_inputs:
        checkpoints.read_data.get()


def step_inputs(name, files):
    """An input function that gives `files()`, which may need the plan."""

    def inputs(wildcards):
        wait_for_data()
        STUDY.require_current_for_report(name)
        return [*files(), run_if_due(name)]

    return inputs


def step_job(name):
    def job(wildcards):
        wait_for_data()
        return STUDY.step_job(name)

    return job


def run_if_due(name):
    """Whether a job's work is there is known from hashes, and not from the age of its marker."""
    return str(STUDY.start_file) if name in STUDY.due else ancient(str(STUDY.start_file))


# Stored work is an output, so that --delete-all-output deletes it. Snakemake empties the folder before a job only
# if the rule has a body, so this one must have none.
rule open_store:
    output:
        touch(directory(STUDY.store.tasks)),


if Path(rules.open_store.output[0]) != STUDY.store.tasks:
    sys.exit("error: the module takes no `prefix`; set `output` in its config instead")
