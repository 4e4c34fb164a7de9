"""The bodies of the workflow's jobs, with their logs and progress."""

import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from vlbmarket.errors import VlbError, VlbWarning
from vlbmarket.study.batches import Batch
from vlbmarket.study.store import Store

_PROGRESS_SECONDS = 5


class JobLog:
    """A job's log file. What the user should see at once goes to the terminal too."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.failed = Path(path), False
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text("")
        self._last_shown = time.monotonic()

    def write(self, line: str) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"{line}\n")

    def show(self, line: str) -> None:
        self.write(line)
        print(line, file=sys.stderr, flush=True)
        self._last_shown = time.monotonic()

    def progress(self, line: str, clearing: int = 0) -> None:
        if time.monotonic() - self._last_shown >= _PROGRESS_SECONDS:
            self.show(f"{line}, clearing {clearing}" if clearing else line)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Report a failure of the block by name, keep its traceback in the log, and go on."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VlbWarning)
            try:
                yield
            except Exception as error:
                cause = str(error) if isinstance(error, VlbError | OSError) else f"unexpected {error!r}"
                self.show(f"error: {what}: {cause} (log: {self.path})")
                if not isinstance(error, VlbError):
                    self.write(traceback.format_exc())
                self.failed = True
        for warning in caught:
            self.write(f"warning: {what}: {warning.message}")

    def close(self) -> None:
        if self.failed:
            sys.exit(1)


@contextmanager
def logged(log_path: str, what: str) -> Iterator[JobLog]:
    """A job that is one piece of work."""
    log = JobLog(log_path)
    with log.attempt(what):
        yield log
    log.close()


def run_batch(batch: Batch, log_path: str) -> None:
    """Do the tasks that are not in the store yet. One that fails does not keep the others from finishing."""
    log, store = JobLog(log_path), Store(batch.output)
    pending = [task for task in batch.tasks if not store.has(task.key)]
    for number, task in enumerate(pending, start=1):
        from vlbmarket.study.tasks import do_task  # brings in CVXPY, which a job with nothing to do can skip

        what = f"{task.label}, {task.stage}"
        doing = f"{task.stage} {number}/{len(pending)}: {task.label}"
        log.progress(doing)
        with log.attempt(what):
            start = time.perf_counter()
            store.put(task.key, do_task(task, store, partial(log.progress, doing)))
            log.write(f"done in {time.perf_counter() - start:.3f} s: {what}")
    log.close()
    batch.marker.touch()
