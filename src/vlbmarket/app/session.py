"""What the Snakefile knows of a study. This is the only module that reads Snakemake's `workflow` object."""

import logging
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cached_property
from math import ceil
from pathlib import Path
from statistics import fmean
from typing import Any
from uuid import uuid4

from snakemake.exceptions import WorkflowError

from vlbmarket.app.display import LAUNCH
from vlbmarket.app.figure_jobs import figure_jobs
from vlbmarket.app.paper_job import paper_files, plan_comparison
from vlbmarket.base.errors import InputError
from vlbmarket.config.layers import study_of_command, study_of_mapping
from vlbmarket.methods.catalogue import BUILT_IN
from vlbmarket.pipeline.costs import JOB_START_SECONDS
from vlbmarket.pipeline.fingerprints import fingerprint
from vlbmarket.study.agenda import Agenda, OutputStep, code_stamps, with_needs
from vlbmarket.study.aggregate import table_files
from vlbmarket.study.batches import Batch
from vlbmarket.study.jobs import RUN_PROCESS, Attempt, Job, is_ancestor
from vlbmarket.study.terminal import JobLog, say
from vlbmarket.study.upstream import made_by_rules, named_paths
from vlbmarket.study.workflow import Workflow, plain_messages

# Snakemake forces every job that it sends to a cluster, so this tells a job which stages the user has forced.
# Each word is `<study>:<stage>`, as a parent workflow may hold several studies.
FORCED_STAGES = "VLBMARKET_FORCED_STAGES"

_BASE_MEGABYTES = 1000  # Python with CVXPY, pandas and pyarrow, and room to spare
_STEP_MEGABYTES = {"tables": 3000, "figures": 3000, "paper": 1000}
_TINY_SECONDS = 3  # if no more work than this is missing, the first job does all of it
_SAFETY = 10  # estimates of time are rough, and a cluster kills a job that overruns


class Session:
    """One reading of the Snakefile. Nothing here writes to the study's output."""

    def __init__(self, workflow: Any, config: dict[str, Any], rules: Any, is_main: bool) -> None:
        self._snakemake, self._rules, self.is_main = workflow, rules, is_main
        self._working_folder = Path.cwd()
        with plain_messages():
            if is_main:
                settings, default = workflow.config_settings, Path(workflow.basedir, "config", "config.yaml")
                study = study_of_command(settings.configfiles, settings.config_args or (), default)
            else:
                study = study_of_mapping(config)
            self.jobs = Workflow(study)
            self.figure_jobs = figure_jobs(self.jobs)
        self.store = self.jobs.store
        self._name = fingerprint(self.store.folder)
        self.table_files, self.paper_files = table_files(study), paper_files(study)
        methods = dict.fromkeys([*BUILT_IN, *(name for point in study.points for name in point.case.methods)])
        self.rule_of_stage = {"market": "generate_scenarios", "targets": "set_targets"}
        self.rule_of_stage |= {method: f"clear_{method}" for method in methods}
        os.environ.setdefault(FORCED_STAGES, "")
        if not is_ancestor(os.environ.get(RUN_PROCESS, "")):
            os.environ[RUN_PROCESS] = str(os.getpid())
        logging.getLogger("snakemake.logging").addFilter(self._is_news)
        if is_main:
            _ = self._steps  # a study that does not fit its data stops here
            LAUNCH.summary = self.summary

    # While Snakemake builds its graph of jobs

    @cached_property
    def made_inputs(self) -> list[str]:
        """The study's input files that other rules make."""
        ours = [(self.jobs.study.output / name).absolute() for name in ("work", *_STEP_MEGABYTES)]
        made = made_by_rules(named_paths(self.jobs.study), list(self._snakemake.rules))
        return [name for name in made if not any(map(Path(name).absolute().is_relative_to, ours))]

    @cached_property
    def given_inputs(self) -> list[str]:
        """The study's input files that are there, except those whose names Snakemake would take for wildcards."""
        paths = (str(path) for path in named_paths(self.jobs.study) if path.is_file())
        return [path for path in paths if not {"{", "}"} & set(path)]

    @cached_property
    def batches(self) -> dict[str, Batch]:
        with plain_messages():
            return self.jobs.batches

    def batch(self, name: str) -> Batch:
        """A cluster's job plans the study again, and finds its batch only if nothing has changed since."""
        if name not in self.batches:
            with plain_messages():
                raise InputError(
                    "the config, its data or vlbmarket changed while jobs were waiting; run again"
                )
        return self.batches[name]

    @cached_property
    def start_file(self) -> Path:
        """A file that every run writes anew. A job that has it as an input runs, unless it is marked `ancient`."""
        path = Path(".snakemake", "vlbmarket", self._name)
        if not self._snakemake.dag_settings.target_jobs:  # or else this Snakemake runs one job for another
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(uuid4().hex)
            stages = (stage for stage, rule in self.rule_of_stage.items() if self._is_forced(rule))
            others = (word for word in os.environ[FORCED_STAGES].split() if not word.startswith(self._name))
            os.environ[FORCED_STAGES] = " ".join([*others, *(f"{self._name}:{stage}" for stage in stages)])
        return path

    @cached_property
    def due(self) -> set[str]:
        """The names of the steps and batches whose work is not there, whatever their markers say."""
        due = {
            name
            for name, step in self._steps.items()
            if not step.is_current() or self._is_forced(_kind(name))
        }
        # Figures need no stored work, so asking only for them does not bring back work that was deleted.
        targets = self._snakemake.dag_settings.targets
        wants_work = self._are_among(targets, "all", "tables", "aggregate") if targets else self.is_main
        if wants_work or "tables" in due:
            due |= {name for name, batch in self.batches.items() if self._missing_keys & set(batch.keys)}
        return due

    def require_current_for_report(self, step: str) -> None:
        """Snakemake would report whatever files of a step it finds, even those of an earlier config."""
        flags = {word.partition("=")[0] for word in sys.argv}
        reports = any(re.fullmatch("--report(er?)?", flag) for flag in flags)
        runs_first = any(flag.startswith("--report-a") for flag in flags)  # --report-after-run
        if reports and not runs_first and not self._steps[step].is_current():
            sys.exit("error: the results are missing or out of date; run the study without --report first")

    def resources(self, step: str | None = None) -> dict[str, Callable[..., int]]:
        """For a step by its name, or else for a batch. Each retry asks for twice as much."""

        def megabytes(wildcards: Any, attempt: int) -> int:
            need = (
                _STEP_MEGABYTES[_kind(step)]
                if step
                else _BASE_MEGABYTES + self.batch(wildcards.batch).megabytes
            )
            return ceil(need * 2.0 ** (attempt - 1))

        def minutes(wildcards: Any, attempt: int) -> int:
            work = self._steps[step] if step else self.batch(wildcards.batch)
            return ceil((10 + _SAFETY * work.seconds / 60) * 2.0 ** (attempt - 1))

        return {"mem_mb": megabytes, "runtime": minutes}

    def batch_job(self, name: str) -> Job:
        batch, tasks = self.batch(name), self.jobs.plan.tasks
        later = (other for other in self._tiny_batches if batch.name in other.earlier)
        ahead = [key for other in later for key in other.keys if key in self._missing_keys]
        return Agenda(
            store=self.store,
            tasks=with_needs([*batch.keys, *ahead], tasks),
            stamps=code_stamps(),
            first=self.jobs.tables.withdrawal(),
            own=batch.keys,
            again=self._is_done_again(batch),
            ahead=ahead,
        ).job()

    def step_job(self, name: str, run: Callable[[JobLog], object] | None = None) -> Job:
        """The job of a step, or one like it that does `run` in its place."""
        kind = _kind(name)
        reads = self.jobs.tables.keys if kind == "tables" else []
        return Agenda(
            store=self.store,
            tasks=with_needs(reads, self.jobs.plan.tasks),
            stamps=code_stamps("study" if kind == "tables" else "app"),
            first=self.jobs.tables.withdrawal() if kind == "tables" else None,
            own=reads,
            step=(
                Attempt(key=name, what=kind, megabytes=_STEP_MEGABYTES[kind] / 3),
                run or self._steps[name].run,
            ),
        ).job()

    # Before and after the jobs

    def start(self) -> None:
        """Tell the display how long the jobs of each rule are expected to take."""
        seconds = defaultdict(list)
        for batch in self.batches.values():
            tasks = [
                task for task in batch.tasks if task.key in self._missing_keys or self._is_done_again(batch)
            ]
            if tasks:
                seconds[self.rule_of_stage[tasks[0].stage]].append(sum(task.seconds for task in tasks))
        for name, step in self._steps.items():
            rule = {"tables": "aggregate", "paper": "compare_with_paper"}.get(name, f"draw_{name}")
            seconds[rule.replace("-", "_")].append(step.seconds)
        cores = max(1, len(self.due) // 3)  # about as many jobs as can run at once
        with suppress(WorkflowError):  # on a cluster, the number of cores may be left open
            cores = min(self._snakemake.cores, cores)
        LAUNCH.seconds_per_job = {
            rule: (JOB_START_SECONDS + fmean(each)) / cores for rule, each in seconds.items()
        }

    def finish(self) -> None:
        if not LAUNCH.is_displayed:  # or else `vlbmarket run` has the last word
            print(self.summary(), flush=True)

    def fail(self, logs: list[str]) -> None:
        if not self.jobs.tables.is_current():
            say(self.summary())
        if LAUNCH.is_displayed:
            say(f"The study is not complete. The full log is {', '.join(logs)}")

    def summary(self) -> str:
        from vlbmarket.app.digest import digest

        output = self.jobs.study.output
        if Path.cwd() != self._working_folder:  # Snakemake has come back from `--directory`
            output = self._working_folder / output
        with chdir(self._working_folder):
            current = self._up_to_date()
            has_tables = any(map(Path.exists, self.table_files))
        if current["tables"]:
            return digest(output, current, self.jobs.study.config.figures)
        if has_tables:
            return f"The tables in {output / 'tables'} are out of date: they are from an earlier run."
        return "The study has no tables yet."

    def _up_to_date(self) -> dict[str, bool]:
        """By folder."""
        current = dict.fromkeys(_STEP_MEGABYTES, self.jobs.tables.is_current())
        for name, step in self._steps.items():
            current[_kind(name)] &= step.is_current()
        return current

    @cached_property
    def _steps(self) -> dict[str, OutputStep]:
        """By the names of their markers."""
        with plain_messages():
            paper = plan_comparison(self.jobs)
            figures = {f"figures-{number}": job for number, job in enumerate(self.figure_jobs, start=1)}
            return {"tables": self.jobs.tables, **figures, "paper": paper}

    @cached_property
    def _missing_keys(self) -> set[str]:
        return self.jobs.plan.tasks.keys() - self.store.keys()

    @cached_property
    def _tiny_batches(self) -> list[Batch]:
        """Those with missing tasks, if these take less time than a few processes need to start."""
        seconds = sum(self.jobs.plan.tasks[key].seconds for key in self._missing_keys)
        settings = self._snakemake.dag_settings
        is_partial = settings.until or settings.omit_from or settings.target_jobs or settings.batch
        if is_partial or seconds > min(_TINY_SECONDS, self.jobs.study.config.job_seconds):
            return []
        return [batch for batch in self.batches.values() if self._missing_keys & set(batch.keys)]

    def _is_forced(self, rule: str) -> bool:
        settings = self._snakemake.dag_settings
        forced = {*settings.forcerun, *(settings.targets if settings.forcetargets else ())}
        return bool(settings.forceall) or self._are_among(forced, rule)

    def _are_among(self, names: set[str], *rules: str) -> bool:
        """Whether any of these rules of ours is named. A parent workflow may have renamed them, or left them out."""
        return any(
            getattr(self._rules, rule).rule.name in names for rule in rules if hasattr(self._rules, rule)
        )

    def _is_done_again(self, batch: Batch) -> bool:
        """Whether the user has forced its rule, or one that leads up to it."""
        _ = self.start_file
        return any(f"{self._name}:{stage}" in os.environ[FORCED_STAGES].split() for stage in batch.stages)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """That the files of `tables`, `figures` and `paper` are there before these rules run is as it should be."""
        text = str(record.msg)
        return "not present when the DAG was created" not in text or str(self.jobs.study.output) not in text


def _kind(step: str) -> str:
    return step.partition("-")[0]
