"""Clear the markets of a study, then gather its tables and draw its figures. See docs/workflow.md."""

import sys
from pathlib import Path

from snakemake.utils import min_version

from vlbmarket.methods import METHODS
from vlbmarket.study.batches import withdraw_stale_markers
from vlbmarket.study.store import Store
from vlbmarket.study.workflow import Workflow, plain_messages

min_version("9.27")


report: "workflow/report/study.rst"


with plain_messages():
    STUDY = Workflow.for_snakemake(
        workflow.config_settings.configfiles,
        workflow.config_settings.config,
        default=Path(workflow.basedir) / "config" / "config.yaml",
    )
    withdraw_stale_markers(STUDY.plan, STUDY.batches)

OUTPUT = STUDY.plan.output
WORK = Store(OUTPUT).folder


include: "workflow/rules/clearing.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


rule all:
    default_target: True
    input:
        rules.tables.input,
        rules.figures.input,
        rules.paper.input,
    message:
        "all: the study is complete"


def up_to_date():
    stamps = {
        "tables": [STUDY.tables.stamp],
        "figures": [stamp for job in FIGURE_JOBS for stamp in job.stamps],
        "paper": [PAPER.stamp] if PAPER.cases else [],
    }
    return {folder: all(map(Path.exists, paths)) for folder, paths in stamps.items()}


# Snakemake would report whatever files it finds, even those of an earlier config.
FLAGS = {argument.partition("=")[0] for argument in sys.argv}
if "--report" in FLAGS and "--report-after-run" not in FLAGS and not all(up_to_date().values()):
    sys.exit("error: the results are missing or out of date; run the study without --report first")


onsuccess:
    from vlbmarket.study.digest import digest

    if STUDY.tables.stamp.exists():
        print(digest(OUTPUT, up_to_date(), STUDY.plan.study.config.figures))
