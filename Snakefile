"""Clear the markets of a study, then gather its tables and draw its figures. See docs/workflow.md."""

from snakemake.utils import min_version

from vlbmarket.app.session import FORCED_STAGES, Session

min_version("9.27")


report: "workflow/report/study.rst"


STUDY = Session(workflow, config, rules, is_main=workflow.snakefile == workflow.main_snakefile)
WORK = STUDY.store.folder


envvars:
    FORCED_STAGES,


rule all:
    default_target: STUDY.is_main
    input:
        STUDY.table_files,
        [path for job in STUDY.figure_jobs for path in job.files]
        or STUDY.store.marker("figures-1"),  # with nothing to draw, it removes earlier figures
        lambda wildcards: paper_targets(),
    message:
        "all: the study is complete"


include: "workflow/rules/data.smk"
include: "workflow/rules/clearing.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


if STUDY.is_main:

    onstart:
        STUDY.start()

    onsuccess:
        STUDY.finish()

    onerror:
        STUDY.fail(log)
