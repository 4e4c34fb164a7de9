# A job draws a batch of cases. Its files differ from case to case, so each job has a rule of its own.

from vlbmarket.figures.jobs import figure_jobs
from vlbmarket.figures.report import report_entries

with plain_messages():
    FIGURE_JOBS = figure_jobs(STUDY)


def figure_outputs(job):
    reported = {
        entry.path: report(
            str(entry.path),
            caption=f"../report/{entry.kind}.rst",
            category=entry.category,
            subcategory=entry.subcategory,
            labels=entry.labels,
        )
        for entry in report_entries(job)
    }
    return [reported.get(path, path) for path in job.files]


for number, figure_job in enumerate(FIGURE_JOBS, start=1):

    rule:
        name:
            f"draw_figures_{number}"
        input:
            STUDY.tables.files,
            STUDY.tables.stamp,
        output:
            figure_outputs(figure_job),
            figure_job.stamps,
        log:
            WORK / "logs" / f"figures-{number}-{figure_job.fingerprint}.log",
        benchmark:
            WORK / "benchmarks" / f"figures-{number}-{figure_job.fingerprint}.tsv"
        params:
            work=figure_job,
        message:
            f"Drawing the figures of {', '.join(case.folder_name for case in figure_job.cases)}"
        threads: 1
        resources:
            mem_mb=3000,
            runtime=figure_job.minutes,
        script:
            "../scripts/run_step.py"


rule figures:
    input:
        [path for job in FIGURE_JOBS for path in (*job.files, *job.stamps)],
    message:
        "figures: complete"
