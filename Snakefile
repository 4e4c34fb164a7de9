"""Clear the markets of a study, then gather its tables and draw its figures. See docs/workflow.md."""

from pathlib import Path

from snakemake.utils import min_version

from vlbmarket.methods import METHODS
from vlbmarket.study.batches import withdraw_stale_markers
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
WORK = OUTPUT / "work"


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


onsuccess:
    from vlbmarket.study.digest import digest

    if STUDY.tables.stamp.exists():
        print(digest(OUTPUT))
