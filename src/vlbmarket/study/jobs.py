"""The bodies of the workflow's jobs. Each runs in a thread of Snakemake, and hands its work to a worker."""

import signal
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from vlbmarket.pipeline.tasks import Task, do_task
from vlbmarket.study import memory, terminal
from vlbmarket.study.batches import Batch
from vlbmarket.study.store import Store
from vlbmarket.study.worker import Call, JobLog
from vlbmarket.study.workers import Worker, WorkerDied

# How a process ends when the system, a library or the C++ runtime finds no more memory.
_MEMORY_SIGNALS = ("SIGKILL", "SIGSEGV", "SIGABRT", "SIGBUS")


class OutputJob(Protocol):
    """A job that writes files for the user: the tables, some figures, or the comparison with the paper."""

    @property
    def seconds(self) -> float: ...

    def is_current(self) -> bool: ...

    def run(self, log: JobLog) -> None: ...


class Stopped(Exception):
    """The user or a cluster has ended the worker, so the job must not start another."""


class Job:
    """One job's calls. One that fails is reported by name, and does not keep the others from being made."""

    def __init__(self, worker: Worker, log: Path, store: Store, tasks: Mapping[str, Task]) -> None:
        self._worker, self._store, self._tasks = worker, store, tasks
        self._log = JobLog(log, lambda message: terminal.current.say(message[1]))
        self._is_stored: dict[str, bool] = {}
        self.failed = False

    def run_batch(self, batch: Batch, again: bool) -> None:
        """Do the tasks that are not in the store, or all of them `again`."""
        pending = [task for task in batch.tasks if again or not self._store.has(task.key)]
        self._log.write(f"{len(pending)} of {len(batch.tasks)} task(s) to do")
        total, done = sum(task.seconds for task in pending), 0.0
        for number, task in enumerate(pending, start=1):
            self._do(task, f"{task.stage} {number}/{len(pending)}: {task.label}")
            done += task.seconds
            terminal.current.advance(str(batch.marker), done / (total or 1))

    def run_step(self, what: str, step: OutputJob, megabytes: float, needs: Iterable[str] = ()) -> None:
        if self._restore(needs):
            self._call(Call(what, step.run, shows_warnings=True), megabytes)

    def _do(self, task: Task, doing: str) -> None:
        call = Call(f"{task.label}, {task.stage}", partial(_do_and_store, task, self._store, doing))
        megabytes = memory.PROCESS_MEGABYTES + task.megabytes
        self._is_stored[task.key] = self._restore(task.needs.values()) and self._call(call, megabytes)

    def _restore(self, keys: Iterable[str]) -> bool:
        """Do again those of these tasks whose files are lost or damaged. Returns whether all are there now."""
        keys = list(keys)
        for key in keys:
            if key in self._is_stored:
                continue
            self._is_stored[key] = self._store.has(key)
            if not self._is_stored[key]:
                task = self._tasks[key]
                self._log.show(
                    f"warning: {self._store.path(key)} is missing or damaged, so it is made again "
                    f"({task.label}, {task.stage})"
                )
                self._do(task, f"{task.stage}: {task.label}")
        return all(self._is_stored[key] for key in keys)

    def _call(self, call: Call, megabytes: float) -> bool:
        if megabytes > 2 * memory.PROCESS_MEGABYTES:  # a cluster may kill the whole job without a word
            self._log.write(f"expected to need {memory.size_text(megabytes)} of memory: {call.what}")
        cause = None
        try:
            for kind, text in self._worker.call(call, self._log.path):
                match kind:
                    case "show":
                        terminal.current.say(text)
                    case "progress":
                        terminal.current.doing(text)
                    case "failed":
                        cause = text
                    case "out of memory":
                        cause = f"ran out of memory: {memory.ran_out(megabytes)}"
        except WorkerDied as death:
            cause = _cause_of_death(death.status, megabytes)
        if cause is not None:
            self._log.show(f"error: {call.what}: {cause} (log: {self._log.path})")
            self.failed = True
        return cause is None

    @contextmanager
    def unless_stopped(self) -> Iterator[None]:
        try:
            yield
        except Stopped as stop:
            self._log.show(f"error: the job was stopped by {stop} (log: {self._log.path})")
            self.failed = True


def _cause_of_death(status: int, megabytes: float) -> str:
    names = {-number: number.name for number in signal.Signals}
    how = names.get(status, f"exit status {status}")
    if how in ("SIGINT", "SIGTERM", "SIGHUP"):
        raise Stopped(how)
    if shortage := memory.shortage(megabytes):
        return f"ran out of memory and ended with {how}: {shortage}"
    if how in _MEMORY_SIGNALS:
        return f"ended with {how}, and most likely ran out of memory: {memory.ran_out(megabytes)}"
    return f"ended unexpectedly with {how}"


def _do_and_store(task: Task, store: Store, doing: str, log: JobLog) -> None:
    log.progress(doing)
    start = time.perf_counter()
    store.put(task.key, do_task(task, store, partial(log.progress, doing)))
    log.write(f"done in {time.perf_counter() - start:.3f} s: {task.label}, {task.stage}")
