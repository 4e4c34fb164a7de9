"""Plan the workflow's figure jobs from the config alone."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from math import ceil
from pathlib import Path

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.recipes import BUILT_IN
from vlbmarket.config.sweep import value_text
from vlbmarket.errors import VlbWarning, located
from vlbmarket.figures.catalogue import Outline, require_known_cases, shown_scenario
from vlbmarket.folder import OutputFolder
from vlbmarket.study.fingerprints import code_fingerprint, fingerprint
from vlbmarket.study.jobs import JobLog
from vlbmarket.study.plan import Plan
from vlbmarket.study.workflow import Workflow

_SECONDS_PER_FIGURE = 0.4  # rough; it steers only how cases are batched and what a cluster is asked for


@dataclass(frozen=True, repr=False)
class FigureJob:
    """The cases that one job draws."""

    tables: Path
    destination: Path
    config: FiguresConfig
    cases: tuple[Outline, ...]
    study_folders: frozenset[str] | None  # given to the one job that removes the figures of dropped cases
    fingerprint: str

    def folder(self, case: Outline) -> OutputFolder:
        return OutputFolder(self.destination / case.folder_name)

    @property
    def files(self) -> list[Path]:
        return [self.folder(case).path / name for case in self.cases for name in case.files(self.config)]

    @property
    def stamps(self) -> list[Path]:
        return [self.folder(case).stamp(self.fingerprint) for case in self.cases]

    @property
    def minutes(self) -> int:
        return 10 + ceil(10 * sum(map(_seconds, self.cases)) / 60)

    def __repr__(self) -> str:
        """Snakemake records this for each output, and reruns the job when it changes."""
        return f"FigureJob({self.fingerprint})"

    def run(self, log: JobLog) -> None:
        from vlbmarket.figures.drawing import draw_case
        from vlbmarket.figures.source import Source

        source = Source(self.tables)
        if self.study_folders is not None:
            self._remove_dropped_cases(self.study_folders)
        for case in self.cases:
            log.progress(f"figures: case {case.name}")
            start = time.perf_counter()
            for caution in draw_case(source, case, self.folder(case), self.config, self.fingerprint):
                log.show(f"warning: {caution}")
            log.write(f"done in {time.perf_counter() - start:.3f} s: figures of case {case.name}")

    def _remove_dropped_cases(self, kept: frozenset[str]) -> None:
        for path in self.destination.glob("*"):
            if path.name not in kept and path.is_dir() and not path.is_symlink():
                OutputFolder(path).clear()


def figure_jobs(workflow: Workflow) -> list[FigureJob]:
    """The jobs, after checking the `figures` section and that no file of the user's is in the way."""
    plan, config = workflow.plan, workflow.plan.study.config.figures
    with located(str(plan.study.path)):
        require_known_cases(config, list(plan.study.config.cases))
        cases = [case for case in _outlines(plan) if case.files(config)]
    _warn_of_misspelt_labels(plan)
    batches: list[list[Outline]] = [[]]
    for case in cases:
        if batches[-1] and sum(map(_seconds, [*batches[-1], case])) > plan.study.config.job_seconds:
            batches.append([])
        batches[-1].append(case)
    identity = fingerprint(
        workflow.tables.fingerprint,
        config.model_dump(mode="json"),
        code_fingerprint("figures.drawing"),
    )
    folders = frozenset(case.folder_name for case in cases)
    tables, destination = workflow.tables.folder.path, plan.output / "figures"
    jobs = [
        FigureJob(tables, destination, config, tuple(batch), None if number else folders, identity)
        for number, batch in enumerate(batches)
    ]
    for case in cases:
        jobs[0].folder(case).require_free(case.files(config))
    return jobs


def _seconds(case: Outline) -> float:
    return _SECONDS_PER_FIGURE * len(case.figures)


def _outlines(plan: Plan) -> Iterator[Outline]:
    points = defaultdict(list)
    for point in plan.study.points:
        points[point.case_name].append(point)
    for name, case in plan.study.config.cases.items():
        scenarios = [point.scenario(seed) for point in points[name] for seed in point.seeds]
        position, seeds = (
            shown_scenario(name, scenarios, case.sweep, plan.study.config.figures),
            len(case.seed_list()),
        )
        shown = points[name][position // seeds].case
        recipes = {method: BUILT_IN[method] for method in shown.methods}
        config = plan.study.config.figures
        yield Outline.of(name, case.sweep, seeds, scenarios[position], recipes, shown.storage, config)


def _warn_of_misspelt_labels(plan: Plan) -> None:
    """Only near misses: any other name may be a zone, which the config need not mention."""
    study, known = plan.study.config, set(BUILT_IN)
    for name, case in study.cases.items():
        known |= {name, *case.storage, *case.sweep, *(s.zone for s in case.storage.values() if s.zone)}
        known |= {value_text(value) for values in case.sweep.values() for value in values}
    for name in sorted(study.figures.labels.keys() - known):
        if near := get_close_matches(name.lower(), sorted(known), n=1, cutoff=0.85):
            message = f"figures.labels: the config does not name '{name}'. Did you mean '{near[0]}'?"
            warnings.warn(message, VlbWarning, stacklevel=1)
