"""Make the job of a batch of tasks, or of a step that writes files for the user."""

import pickle
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Protocol

from vlbmarket.base.errors import InputError
from vlbmarket.pipeline.fingerprints import code_stamp, planned_stamps
from vlbmarket.pipeline.tasks import Task, do_task
from vlbmarket.study import memory
from vlbmarket.study.jobs import Job
from vlbmarket.study.store import Store
from vlbmarket.study.terminal import JobLog
from vlbmarket.study.worker import START, Work
from vlbmarket.study.workflow import Workflow

STEP_MEGABYTES = {"tables": 3000, "figures": 3000, "paper": 1000}  # to ask for; a third is expected

Function = Callable[[JobLog], object]


class OutputStep(Protocol):
    """A step that writes files for the user: the tables, some figures, or the comparison with the paper."""

    @property
    def seconds(self) -> float: ...

    def is_current(self) -> bool: ...

    def run(self, log: JobLog) -> None: ...


def batch_job(workflow: Workflow, keys: Sequence[str], again: bool, ahead: Sequence[str]) -> Job:
    work, functions = _work_of_tasks(workflow, [*keys, *ahead], layer="pipeline")
    return Job(workflow.store, work, pickle.dumps(functions), own=keys, again=again, ahead=ahead)


def step_job(workflow: Workflow, kind: str, run: Function) -> Job:
    """`kind` is "tables", "figures" or "paper". Only the tables are made from stored tasks."""
    reads, layer = (workflow.tables.keys, "study") if kind == "tables" else ([], "app")
    work, functions = _work_of_tasks(workflow, reads, layer)
    work[kind] = Work(key=kind, what=kind, megabytes=STEP_MEGABYTES[kind] / 3, needs=reads, is_step=True)
    functions[kind] = run
    return Job(workflow.store, work, pickle.dumps(functions), own=[kind], again=True, ahead=())


def _work_of_tasks(
    workflow: Workflow, keys: Sequence[str], layer: str
) -> tuple[dict[str, Work], dict[str, Function]]:
    """Of these tasks and of all that lead up to them. The job runs the code of `layer`."""
    stamps, withdraw = planned_stamps(), workflow.tables.withdrawal() if keys else None
    work: dict[str, Work] = {}
    functions: dict[str, Function] = {START.key: partial(_start, withdraw, layer, stamps[layer])}
    for key, task in _with_needs(keys, workflow.plan.tasks).items():
        megabytes = memory.PROCESS_MEGABYTES + task.cost.megabytes
        work[key] = Work(key=key, what=task.what, megabytes=megabytes, needs=list(task.needs.values()))
        functions[key] = partial(_do_and_store, task, workflow.store, stamps["pipeline"])
    return work, functions


def _with_needs(keys: Iterable[str], tasks: Mapping[str, Task]) -> dict[str, Task]:
    found: dict[str, Task] = {}
    for key in keys:
        found |= {key: tasks[key], **_with_needs(tasks[key].needs.values(), tasks)}
    return found


def _start(withdraw: Callable[[], None] | None, layer: str, stamp: str, log: JobLog) -> None:
    """Once a job works towards new tables, the earlier ones no longer count as the study's."""
    if withdraw:
        withdraw()
    _require_planned_code(layer, stamp)


def _do_and_store(task: Task, store: Store, stamp: str, log: JobLog) -> None:
    log.progress(task.what)
    start = time.perf_counter()
    product = do_task(task, store, partial(log.progress, task.what))
    _require_planned_code("pipeline", stamp)  # again, as a task imports modules while it runs
    store.put(task.key, product)
    log.write(f"done in {time.perf_counter() - start:.3f} s: {task.what}")


def _require_planned_code(layer: str, stamp: str) -> None:
    if code_stamp(layer) != stamp:
        raise InputError("vlbmarket's code or libraries changed while the study was running; run it again")
