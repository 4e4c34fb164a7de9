"""The work of one job: the tasks of a batch, or a step that writes files for the user."""

import pickle
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from vlbmarket.base.errors import InputError, VlbError, VlbWarning
from vlbmarket.pipeline.fingerprints import code_stamp, planned_stamp
from vlbmarket.pipeline.tasks import Task, do_task
from vlbmarket.study import memory
from vlbmarket.study.jobs import Attempt, Job
from vlbmarket.study.store import Store
from vlbmarket.study.terminal import JobLog

RAISED = "raised: "  # starts the line of a log that gives the class of an error of ours


class OutputStep(Protocol):
    """A step that writes files for the user: the tables, some figures, or the comparison with the paper."""

    @property
    def seconds(self) -> float: ...

    def is_current(self) -> bool: ...

    def run(self, log: JobLog) -> None: ...


@dataclass(frozen=True)
class Agenda:
    """All that a job needs to know, so that it neither reads the config nor plans."""

    store: Store
    tasks: Mapping[str, Task]  # by key; it may have to make again any that is lost
    stamps: Mapping[str, str]  # of the code from which the keys were made, by layer
    first: Callable[[], None] | None = None
    own: Sequence[str] = ()  # the tasks of a batch, or those that a step reads
    again: bool = False  # whether to do its own tasks even if they are in the store
    ahead: Sequence[str] = ()  # tasks of later jobs, too small to be worth processes of their own
    step: tuple[Attempt, Callable[[JobLog], object]] | None = None

    def job(self) -> Job:
        products = [] if self.again or self.step else [self.store.path(key) for key in self.own]
        return Job(agenda=pickle.dumps(self), products=products)

    def carry_out(self, log: JobLog, succeeded: dict[str, bool], tell: Callable[[Attempt], None]) -> None:
        """Do the work that `succeeded` does not list yet, and `tell` of each attempt."""
        if self.first:
            self.first()
        doer = _Doer(self, log, succeeded, tell)
        if self.step:
            attempt, step = self.step
            if attempt.key not in succeeded and doer.restore(self.own):
                doer.attempt(attempt, partial(doer.run_step, step))
            return
        pending = [
            key for key in self.own if key not in succeeded and (self.again or not self.store.has(key))
        ]
        log.write(f"{len(pending)} of {len(self.own)} task(s) to do")
        for key in pending:
            doer.do(self.tasks[key])
        for key in self.ahead:
            task = self.tasks[key]
            is_ready = all(map(self.store.has, task.needs.values()))
            if is_ready and all(succeeded.values()) and not self.store.has(key):
                doer.do(task, is_own=False)


def code_stamps(*layers: str) -> dict[str, str]:
    return {layer: planned_stamp(layer) for layer in ("pipeline", *layers)}


def with_needs(keys: Iterable[str], tasks: Mapping[str, Task]) -> dict[str, Task]:
    """These tasks, and all that lead up to them."""
    found: dict[str, Task] = {}
    for key in keys:
        found |= {key: tasks[key], **with_needs(tasks[key].needs.values(), tasks)}
    return found


@dataclass(frozen=True)
class _Doer:
    """Work that fails is reported by name, and does not keep the rest from being done."""

    agenda: Agenda
    log: JobLog
    succeeded: dict[str, bool]
    tell: Callable[[Attempt], None]

    def do(self, task: Task, is_own: bool = True) -> None:
        self.succeeded[task.key] = False
        if self.restore(task.needs.values()):
            what, megabytes = f"{task.label}, {task.stage}", memory.PROCESS_MEGABYTES + task.megabytes
            attempt = Attempt(key=task.key, what=what, megabytes=megabytes, is_own=is_own)
            self.attempt(attempt, partial(self._do_and_store, task, what))

    def restore(self, keys: Iterable[str]) -> bool:
        """Do again those of these tasks whose files are lost or damaged. Returns whether all are there now."""
        keys, store = list(keys), self.agenda.store
        for key in keys:
            if key not in self.succeeded and not self.succeeded.setdefault(key, store.has(key)):
                task = self.agenda.tasks[key]
                self.log.show(
                    f"warning: {store.path(key)} is missing or damaged, so it is made again "
                    f"({task.label}, {task.stage})"
                )
                self.do(task)
        return all(self.succeeded[key] for key in keys)

    def attempt(self, attempt: Attempt, work: Callable[[], None]) -> None:
        if attempt.megabytes > 2 * memory.PROCESS_MEGABYTES:  # a cluster may kill the job without a word
            size = memory.size_text(attempt.megabytes)
            self.log.write(f"expected to need {size} of memory: {attempt.what}")
        self.tell(attempt)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VlbWarning)
            failure = self._failure_of(work, attempt.megabytes)
        for warning in caught:
            # The tables record what a task warns of, and the summary tells it.
            if attempt.key not in self.agenda.tasks and issubclass(warning.category, VlbWarning):
                self.log.show(f"warning: {warning.message}")
            else:
                self.log.write(f"warning: {attempt.what}: {warning.message}")
        self.succeeded[attempt.key] = failure is None
        self.tell(attempt._replace(has_ended=True, failure=failure))

    def run_step(self, step: Callable[[JobLog], object]) -> None:
        self._require_planned_code(*self.agenda.stamps)
        step(self.log)

    def _failure_of(self, work: Callable[[], None], megabytes: float) -> str | None:
        try:
            work()
        except (VlbError, OSError) as error:
            self.log.write(RAISED + type(error).__name__)
            return str(error)
        except Exception as error:
            self.log.write(traceback.format_exc())
            is_memory = isinstance(error, MemoryError)
            return f"ran out of memory: {memory.ran_out(megabytes)}" if is_memory else f"unexpected {error!r}"
        return None

    def _do_and_store(self, task: Task, what: str) -> None:
        self.log.progress(what)
        start = time.perf_counter()
        product = do_task(task, self.agenda.store, partial(self.log.progress, what))
        self._require_planned_code("pipeline")  # only now, as a task imports modules while it runs
        self.agenda.store.put(task.key, product)
        self.log.write(f"done in {time.perf_counter() - start:.3f} s: {what}")

    def _require_planned_code(self, *layers: str) -> None:
        if any(code_stamp(layer) != self.agenda.stamps[layer] for layer in layers):
            raise InputError(
                "vlbmarket's code or libraries changed while the study was running; run it again"
            )
