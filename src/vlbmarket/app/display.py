"""The progress display of `vlbmarket run`. It is a logger plugin, so every start of Snakemake loads this module.

Snakemake does not promise the fields and words of its log records. Only what is shown depends on them.
"""

import logging
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from vlbmarket.study.terminal import ERASE_LINE, duration_text, say

_PIPE_SECONDS, _SCREEN_SECONDS = 30, 0.5  # between two reports of progress
_TRUSTED_SECONDS = 3  # the estimates weigh as much as this much measured time
_BAR = 20
# Snakemake's ways of saying again that a job has failed, and a remark that it makes on every start.
_NO_NEWS = (
    "CalledProcessError",
    "Exiting because a job",
    "At least one job did not",
    "Assuming unrestricted",
)


@dataclass
class Launch:
    """What the Snakefile, the display and `vlbmarket run` tell each other. All three are in one process."""

    is_displayed: bool = False
    has_started: bool = False  # it does not for a report, a graph or another command that runs no job
    seconds_per_job: dict[str, float] = field(default_factory=dict)  # by rule
    summary: Callable[[], str] | None = None


LAUNCH = Launch()


def progress_line(done_seconds: float, left_seconds: float, passed: float, since_last_job: float) -> str:
    """The estimates give the shares of the work, and the time that has passed gives the pace."""
    pace = (passed - since_last_job + _TRUSTED_SECONDS) / (done_seconds + _TRUSTED_SECONDS)
    # Work that overruns its estimate is taken to have a fifth of its time still to go.
    remaining = max(left_seconds * pace - since_last_job, since_last_job / 4)
    share = passed / max(passed + remaining, 1e-9)
    bar = ("#" * int(share * _BAR)).ljust(_BAR, "-")
    return f"[{bar}] {int(100 * share):2d}%, about {duration_text(remaining)} left"


class Display(LogHandlerBase):
    """Shows one line with the time left, and of Snakemake's log only the warnings and errors."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._jobs: dict[int, logging.LogRecord] = {}
        self._planned, self._finished = Counter[str](), Counter[str]()  # jobs by rule
        self._start = self._last_job = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        details = vars(record)
        match details.get("event"):
            case LogEvent.WORKFLOW_STARTED:
                LAUNCH.has_started = True
            case LogEvent.RUN_INFO if "stats" in details:
                self._planned = Counter(details["stats"])
            case LogEvent.JOB_INFO:
                if not self._jobs:
                    self._start = self._last_job = time.monotonic()
                    self._draw()
                    threading.Thread(target=self._keep_drawing, daemon=True).start()
                self._jobs[details["jobid"]] = record
            case LogEvent.JOB_FINISHED if details["job_id"] in self._jobs:
                self._finished[vars(self._jobs[details["job_id"]])["rule_name"]] += 1
                self._last_job = time.monotonic()
            case LogEvent.JOB_ERROR if errors := _errors_in(details["log"]):
                if not getattr(self._jobs.get(details["jobid"]), "local", False):  # a local job has said so
                    say("\n".join(errors))
            case _ if record.getMessage().startswith("Nothing to be done"):
                say("Nothing to be done.")
            case _ if record.levelno >= logging.WARNING or not LAUNCH.has_started:
                if not any(words in record.getMessage() for words in _NO_NEWS):
                    say(self.format(record))

    def _keep_drawing(self) -> None:
        while True:
            time.sleep(_SCREEN_SECONDS if sys.stderr.isatty() else _PIPE_SECONDS)
            self._draw()

    def _draw(self) -> None:
        done, left = (
            sum(count * LAUNCH.seconds_per_job.get(rule, 0) for rule, count in jobs.items())
            for jobs in (self._finished.copy(), self._planned - self._finished.copy())
        )
        now = time.monotonic()
        line = progress_line(done, left, passed=now - self._start, since_last_job=now - self._last_job)
        if LAUNCH.is_displayed:
            sys.stderr.write(ERASE_LINE + line if sys.stderr.isatty() else f"{line}\n")
            sys.stderr.flush()


def _errors_in(logs: list[str]) -> list[str]:
    texts = (Path(log).read_text("utf-8", errors="replace") for log in logs if Path(log).is_file())
    return [line for text in texts for line in text.splitlines() if line.startswith("error: ")]
