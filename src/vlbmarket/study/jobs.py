"""The body of every job of the workflow. It does its work in a child process, and watches over that.

So a task that the system kills for lack of memory is still reported by name, and the job's other tasks still finish.
This module imports no numerical library, which lets a job with nothing to do end at once.
"""

import faulthandler
import gc
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import psutil

from vlbmarket.study import memory
from vlbmarket.study.terminal import JobLog

# This variable holds the id of the process that has started the run. Jobs end when it does.
RUN_PROCESS = "VLBMARKET_RUN_PROCESS"

_WATCH_SECONDS = 0.2
# How a process ends when the system, a library or the C++ runtime finds no more memory.
_MEMORY_SIGNALS = ("SIGKILL", "SIGSEGV", "SIGABRT", "SIGBUS")


class Attempt(NamedTuple):
    """What the child tells of a piece of work, once as it starts and once as it ends."""

    key: str
    what: str  # the words by which messages name it
    megabytes: float
    is_own: bool = True  # a task of a later job is not, and that job reports its failure
    has_ended: bool = False
    failure: str | None = None


@dataclass(frozen=True)
class Job:
    """What Snakemake hands to `workflow/scripts/job.py`."""

    agenda: bytes = field(repr=False)  # a pickled `Agenda`, which only the child loads
    products: list[Path] = field(repr=False)  # files that, if they are all there, leave nothing to do

    def run(self, log: JobLog) -> bool:
        """Returns whether all of its own work has succeeded."""
        if self.products and all(path.exists() for path in self.products):
            log.write("All tasks of this job are in the store.")
            return True
        ended: dict[str, Attempt] = {}
        while "job" not in ended:  # after a child's death, the next one goes on with the rest
            for attempt in self._attempts_of_a_child(log, ended):
                ended[attempt.key] = attempt
                if attempt.failure is not None and attempt.is_own:
                    log.show(f"error: {attempt.what}: {attempt.failure} (log: {log.path})")
        return all(attempt.failure is None for attempt in ended.values() if attempt.is_own)

    def _attempts_of_a_child(self, log: JobLog, ended: dict[str, Attempt]) -> Iterator[Attempt]:
        """Each attempt as it ends. The last is the job as a whole, or else that during which the child died."""
        receiver, sender = Pipe(duplex=False)
        succeeded = {key: attempt.failure is None for key, attempt in ended.items()}
        child = Process(target=_work, args=(self.agenda, log.path, succeeded, sender))
        child.start()
        sender.close()
        running = whole = Attempt(key="job", what="the job", megabytes=memory.PROCESS_MEGABYTES)
        try:
            with suppress(EOFError):
                while child.is_alive() or receiver.poll():
                    if RUN_PROCESS in os.environ and not is_ancestor(os.environ[RUN_PROCESS]):
                        sys.exit(1)
                    if receiver.poll(_WATCH_SECONDS):
                        running = receiver.recv()
                        if running.has_ended:
                            yield running
                            running = whole
            child.join()
        finally:
            child.kill()
        if not child.exitcode and running is whole:
            yield whole
            return
        how = {-number: number.name for number in signal.Signals}.get(child.exitcode or 0)
        if how in ("SIGINT", "SIGTERM", "SIGHUP"):  # from the user or a cluster, so no other child is started
            yield whole._replace(failure=f"was stopped by {how}")
        else:
            how = how or f"exit status {child.exitcode}"
            yield running._replace(failure=_cause_of_death(how, running.megabytes))


def is_ancestor(process_id: str) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process_id in (str(parent.pid) for parent in psutil.Process().parents())
    return False


def _work(agenda: bytes, log: Path, succeeded: dict[str, bool], sender: Connection) -> None:
    """The child. Whatever libraries and users' rules print goes to the log."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    terminal = os.fdopen(os.dup(2), "w", errors="backslashreplace")
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    faulthandler.enable()
    gc.set_threshold(50_000)  # collecting among the objects of the libraries is a tenth of a small job
    pickle.loads(agenda).carry_out(JobLog(log, terminal), succeeded, sender.send)


def _cause_of_death(how: str, megabytes: float) -> str:
    if shortage := memory.shortage(megabytes):
        return f"ran out of memory and ended with {how}: {shortage}"
    if how in _MEMORY_SIGNALS:
        return f"ended with {how}, and most likely ran out of memory: {memory.ran_out(megabytes)}"
    return f"ended unexpectedly with {how}"
