"""A worker process. It makes one call after another, so that all jobs on a core share one round of imports."""

import faulthandler
import gc
import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Literal

from vlbmarket.base.errors import VlbError, VlbWarning

# The last message of each call is `done`, `failed` or `out of memory`.
Message = tuple[Literal["show", "progress", "done", "failed", "out of memory"], str]

_PROGRESS_SECONDS = 0.5


class JobLog:
    """How work reports: to its job's log file, and through Snakemake's process to the terminal."""

    def __init__(self, path: Path, send: Callable[[Message], None]) -> None:
        self.path, self._send, self._last_progress = path, send, 0.0

    def write(self, line: str) -> None:
        with self.path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{line}\n")

    def show(self, line: str) -> None:
        self.write(line)
        self._send(("show", line))

    def progress(self, line: str, clearing: int = 0) -> None:
        if time.monotonic() - self._last_progress >= _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            self._send(("progress", f"{line}, clearing {clearing}" if clearing else line))


@dataclass(frozen=True)
class Call:
    """A piece of work, and the words by which messages name it."""

    what: str
    work: Callable[[JobLog], None]
    shows_warnings: bool = False

    def make(self, log: JobLog) -> Message:
        outcome: Message = ("done", "")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VlbWarning)
            try:
                self.work(log)
            except MemoryError:
                log.write(traceback.format_exc())
                outcome = ("out of memory", "")
            except (VlbError, OSError) as error:
                outcome = ("failed", str(error))
            except Exception as error:
                log.write(traceback.format_exc())
                outcome = ("failed", f"unexpected {error!r}")
        for warning in caught:
            if self.shows_warnings and issubclass(warning.category, VlbWarning):
                log.show(f"warning: {warning.message}")
            else:
                log.write(f"warning: {self.what}: {warning.message}")
        return outcome


def serve(modules: Sequence[str]) -> None:
    """Load some modules, and then answer the calls that come on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable()
    gc.set_threshold(50_000)  # collecting among the objects of the libraries is a tenth of a small job
    for module in modules:
        import_module(module)
    while calls.peek(1):
        path = Path(pickle.load(calls))
        with path.open("ab") as file:  # whatever libraries and users' rules print
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        outcome = pickle.load(calls).make(JobLog(path, lambda message: _send(answers, message)))
        sys.stdout.flush()
        _send(answers, outcome)
    os._exit(0)  # taking the libraries apart would take longer than many a job


def _send(answers: BinaryIO, message: Message) -> None:
    pickle.dump(message, answers)
    answers.flush()
