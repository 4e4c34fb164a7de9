"""Start worker processes, lend them to jobs, and tell how one ended."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from vlbmarket.study.worker import Call, Message

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MOST_IDLE_BYTES = 500e6  # a process keeps much of the memory that it has once used

_idle: list["Worker"] = []


class WorkerDied(Exception):
    """A worker ended in the middle of a call. A negative status is the signal that ended it."""

    def __init__(self, status: int) -> None:
        self.status = status


class Worker:
    """One process, which is replaced if it ends."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self._modules = list(modules)
        self._process: subprocess.Popen[bytes] | None = None
        self._started()

    @property
    def pid(self) -> int:
        return self._started().pid

    def call(self, call: Call, log: Path) -> Iterator[Message]:
        """The messages of a call, as they come. Raises `WorkerDied`."""
        process = self._started()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(str(log)) + pickle.dumps(call))
            process.stdin.flush()
            while (message := pickle.load(process.stdout))[0] in ("show", "progress"):
                yield message
        except (EOFError, OSError, pickle.UnpicklingError):
            raise WorkerDied(self.stop()) from None
        if message[0] == "out of memory":
            self.stop()
        yield message

    def cpu_seconds(self) -> float:
        return float(sum(psutil.Process(self.pid).cpu_times()[:2]))

    def is_worth_keeping(self) -> bool:
        if self._process is None or self._process.poll() is not None:
            return False
        return bool(psutil.Process(self.pid).memory_info().rss < _MOST_IDLE_BYTES)

    def stop(self, at_once: bool = False) -> int:
        """End the process, and return its status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        if at_once:
            process.kill()
        for pipe in (process.stdin, process.stdout):
            assert pipe
            with suppress(OSError):
                pipe.close()
        return process.wait()

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            # With -P, a file of the user's in the working directory cannot stand in for a library.
            command = [
                sys.executable,
                "-P",
                "-c",
                f"from vlbmarket.study.worker import serve; serve({self._modules})",
            ]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | _ONE_THREAD
            )
        return self._process


def warm_up() -> None:
    """Have a worker load the solver's libraries while Snakemake loads its own."""
    _idle.append(Worker(["vlbmarket.study.jobs", "vlbmarket.pipeline.runs"]))


@contextmanager
def borrowed() -> Iterator[Worker]:
    """The worker that was busy last, or a new one if all are busy."""
    try:
        worker = _idle.pop()
    except IndexError:
        worker = Worker()
    try:
        yield worker
    except BaseException:
        worker.stop()
        raise
    if worker.is_worth_keeping():
        _idle.append(worker)
    else:
        worker.stop()


@atexit.register
def _stop_all() -> None:
    while _idle:
        _idle.pop().stop(at_once=True)
