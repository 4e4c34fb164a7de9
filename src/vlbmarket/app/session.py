"""What the Snakefile knows of a study, and all that vlbmarket asks of Snakemake beyond its rules."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from math import ceil
from pathlib import Path
from threading import Lock
from typing import Any

from snakemake.benchmark import benchmarked
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from vlbmarket.app.figure_jobs import figure_jobs
from vlbmarket.app.paper_job import paper_files, plan_comparison
from vlbmarket.base.errors import InputError
from vlbmarket.config.layers import study_of_command, study_of_mapping
from vlbmarket.methods.catalogue import BUILT_IN
from vlbmarket.study import terminal
from vlbmarket.study.aggregate import table_files
from vlbmarket.study.batches import Batch
from vlbmarket.study.jobs import Job, OutputJob
from vlbmarket.study.upstream import made_by_rules, named_paths
from vlbmarket.study.workers import borrowed
from vlbmarket.study.workflow import Workflow, plain_messages

# Snakemake forces every job that it sends to a cluster, so this tells a job which rules the user has forced.
FORCED_RULES = "VLBMARKET_FORCED_RULES"

_BASE_MEGABYTES = 1000  # Python with CVXPY, pandas and pyarrow, and room to spare
_STEP_MEGABYTES = {"tables": 3000, "figures": 3000, "paper": 1000}
_TINY_SECONDS = 2
# Snakemake samples a job's memory this many times in quick succession, and then once in this many seconds. With its
# own 30, nearly all of a job is sampled quickly, which takes 3 % of each core.
_SAMPLE_SECONDS = 5
_SAFETY = 10  # estimates of time are rough, and a cluster kills a job that overruns


class Session:
    """One reading of the Snakefile. Nothing here writes a file until a job runs."""

    def __init__(self, workflow: Any, config: dict[str, Any], rules: Any) -> None:
        self._snakemake, self._rules = workflow, rules
        self.is_main = workflow.modifier.is_main_snakefile() and len(workflow.included_stack) == 1
        with plain_messages():
            if self.is_main:
                settings, default = workflow.config_settings, Path(workflow.basedir, "config", "config.yaml")
                study = study_of_command(settings.configfiles, settings.config_args or (), default)
            else:
                study = study_of_mapping(config)
                inside = str(study.output / "work")
                if workflow.modifier.path_modifier.replace_prefix(inside) != inside:
                    raise InputError("the module takes no `prefix`; set `output` in its config instead")
            self.jobs = Workflow(study)
            self.figure_jobs = figure_jobs(self.jobs)
        self.store = self.jobs.store
        self.table_files, self.paper_files = table_files(study), paper_files(study)
        methods = dict.fromkeys([*BUILT_IN, *(name for point in study.points for name in point.case.methods)])
        self.rule_of_stage = {"market": "generate_scenarios", "targets": "set_targets"}
        self.rule_of_stage |= {method: f"clear_{method}" for method in methods}
        self._is_prepared = False
        os.environ.setdefault(FORCED_RULES, "")
        logger.addFilter(self._is_news)
        if self.is_main:
            _ = self._steps  # a study that does not fit its data stops here
            self._hand_over_display()

    # While Snakemake builds its graph of jobs

    @cached_property
    def made_inputs(self) -> list[str]:
        """The study's input files that other rules make."""
        ours = {proxy.rule for proxy in self._rules._rules.values()}
        others = [rule for rule in self._snakemake.rules if rule not in ours]
        return made_by_rules(named_paths(self.jobs.study), others)

    @cached_property
    def given_inputs(self) -> list[str]:
        """The study's input files that are there, except those whose names Snakemake would take for wildcards."""
        paths = (str(path) for path in named_paths(self.jobs.study) if path.is_file())
        return [path for path in paths if not {"{", "}"} & set(path)]

    def batch(self, name: str) -> Batch:
        """A cluster's job plans the study again, and finds its batch only if nothing has changed since."""
        if name not in self._batches:
            with plain_messages():
                raise InputError(
                    "the config, its data or vlbmarket changed while jobs were waiting; run again"
                )
        return self._batches[name]

    @property
    def markers(self) -> list[Path]:
        return [batch.marker for batch in self._batches.values()]

    def prepare_graph(self) -> None:
        """Have Snakemake run the jobs whose work is not there, whatever their markers say."""
        if self._is_prepared or not self._snakemake.is_main_process:
            return
        self._is_prepared, dag = True, self._snakemake.dag
        self._require_current_for_report()
        forced = {rule.name for rule in dag.forcerules}
        os.environ[FORCED_RULES] = " ".join(sorted(forced))
        stale = [
            name
            for name, step in self._steps.items()
            if not step.is_current() or self._rule(_kind(name)).name in forced
        ]
        markers = [self.store.marker(name) for name in stale]
        # Figures need no stored work, so asking only for them does not bring back work that was deleted.
        if "tables" in stale or dag.targetrules & {
            self._rule(name) for name in ("all", "tables", "aggregate")
        }:
            stored = self.store.keys()
            markers += (b.marker for b in self._batches.values() if any(t.key not in stored for t in b.tasks))
        dag.forcefiles.update(map(str, markers))

    def resources(self, name: str | None = None) -> dict[str, Callable[..., int]]:
        """For a step by its name, or else for a batch. Each retry asks for twice as much."""

        def megabytes(wildcards: Any, attempt: int) -> int:
            need = (
                _STEP_MEGABYTES[_kind(name)]
                if name
                else _BASE_MEGABYTES + self.batch(wildcards.batch).megabytes
            )
            return ceil(need * 2.0 ** (attempt - 1))

        def minutes(wildcards: Any, attempt: int) -> int:
            work = self._steps[name] if name else self.batch(wildcards.batch)
            return ceil((10 + _SAFETY * work.seconds / 60) * 2.0 ** (attempt - 1))

        return {"mem_mb": megabytes, "runtime": minutes}

    def run_in_threads(self, *names: str) -> None:
        """Snakemake starts itself anew for each job of a `run` rule, but not if the rule has a command."""
        for name in names:
            self._rule(name).shellcmd = "vlbmarket worker"

    # In a job

    def run_batch(self, name: str, log: str, benchmark: Any) -> None:
        batch = self.batch(name)
        self.jobs.tables.withdraw_earlier()
        with self._turn, self._job(log, benchmark) as job:
            job.run_batch(batch, again=self._is_forced(batch))

    def run_step(self, name: str, log: str, benchmark: Any) -> None:
        needs = self.jobs.tables.keys if name == "tables" else ()
        with self._job(log, benchmark) as job:
            job.run_step(_kind(name), self._steps[name], _STEP_MEGABYTES[_kind(name)] / 3, needs)

    # Before and after the jobs

    def start(self) -> None:
        stored = self.store.keys()
        seconds = {str(self.store.marker(name)): step.seconds for name, step in self._steps.items()}
        for batch in self._batches.values():
            is_forced = self._is_forced(batch)
            seconds[str(batch.marker)] = sum(
                t.seconds for t in batch.tasks if is_forced or t.key not in stored
            )
        outputs = (str(job.output[0]) for job in self._snakemake.dag.needrun_jobs() if job.output)
        expected = {marker: seconds[marker] for marker in outputs if marker in seconds}
        cores = self._snakemake.resource_settings.cores if self._snakemake.local_exec else None
        terminal.current.expect(expected, min(cores or len(expected), max(1, len(expected) // 3)))

    def finish(self) -> None:
        if not isinstance(terminal.current, terminal.Display):  # which has the last word instead
            print(self.summary(), flush=True)

    def fail(self) -> None:
        if not self.jobs.tables.is_current():
            terminal.current.say(self.summary())

    def summary(self) -> str:
        from vlbmarket.app.digest import digest

        current = self._up_to_date()
        if current["tables"]:
            return digest(self.jobs.study.output, current, self.jobs.study.config.figures)
        if any(map(Path.exists, self.table_files)):
            return (
                f"The tables in {self.jobs.tables.folder.path} are out of date: they are from an earlier run."
            )
        return "The study has no tables yet."

    def _up_to_date(self) -> dict[str, bool]:
        """By folder."""
        current = dict.fromkeys(_STEP_MEGABYTES, self.jobs.tables.is_current())
        for name, step in self._steps.items():
            current[_kind(name)] &= step.is_current()
        return current

    def _require_current_for_report(self) -> None:
        """Snakemake would report whatever files it finds, even those of an earlier config."""
        flags = {argument.partition("=")[0] for argument in sys.argv}
        if "--report" in flags and "--report-after-run" not in flags and not all(self._up_to_date().values()):
            sys.exit("error: the results are missing or out of date; run the study without --report first")

    @cached_property
    def _turn(self) -> AbstractContextManager[Any]:
        """The batches of a tiny study take turns, as they are done before a second worker would be ready."""
        is_tiny = sum(batch.seconds for batch in self._batches.values()) < _TINY_SECONDS
        return Lock() if is_tiny else nullcontext()

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        with plain_messages():
            return self.jobs.batches

    @cached_property
    def _steps(self) -> dict[str, OutputJob]:
        """By the names of their markers."""
        with plain_messages():
            paper = plan_comparison(self.jobs)
            figures = {f"figures-{number}": job for number, job in enumerate(self.figure_jobs, start=1)}
            return {"tables": self.jobs.tables, **figures, "paper": paper}

    def _rule(self, name: str) -> Any:
        """One of ours, which a parent workflow may know by another name."""
        return getattr(self._rules, name).rule

    def _is_forced(self, batch: Batch) -> bool:
        """Whether the user has forced its rule, or one that leads up to it."""
        forced = os.environ[FORCED_RULES].split()
        return any(self._rule(self.rule_of_stage[stage]).name in forced for stage in batch.stages)

    @contextmanager
    def _job(self, log: str, benchmark: Any) -> Iterator[Job]:
        with borrowed() as worker:
            job, before = Job(worker, Path(log), self.store, self.jobs.plan.tasks), worker.cpu_seconds()
            with benchmarked(worker.pid, benchmark, _SAMPLE_SECONDS), job.unless_stopped():
                yield job
            if benchmark is not None and not job.failed:
                benchmark.cpu_time = worker.cpu_seconds() - before  # less that of the worker's earlier jobs
        if job.failed:
            raise WorkflowError(terminal.JOB_FAILED)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """That the files of `tables`, `figures` and `paper` are there before these rules run is as it should be."""
        start = "Warning: the following output files of rule {} were not present"
        text = str(record.msg)
        return not text.startswith("Warning") or not any(
            text.startswith(start.format(self._rule(name).name)) for name in _STEP_MEGABYTES
        )

    def _hand_over_display(self) -> None:
        if isinstance(display := terminal.current, terminal.Display):
            display.summary = self.summary
            display.full_logs = self._snakemake.logger_manager.get_logfile
            for handler in logger.handlers:
                if isinstance(handler, logging.StreamHandler) and not isinstance(
                    handler, logging.FileHandler
                ):
                    handler.filters.insert(0, display)


def _kind(step: str) -> str:
    return step.partition("-")[0]
