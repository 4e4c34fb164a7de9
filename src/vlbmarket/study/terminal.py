"""What a running study shows: messages, and how far it has come."""

import logging
import shutil
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

_PLAIN_SECONDS, _PIPE_SECONDS, _SCREEN_SECONDS = 5, 30, 0.5  # between two reports of progress
_TRUSTED_SECONDS = 3  # the estimates weigh as much as this much measured time
_BAR = 20

JOB_FAILED = "the job failed; its log says why"
# Snakemake's ways of saying again that a job has failed.
_ECHOES = (JOB_FAILED, "Exiting because a job execution failed", "At least one job did not complete")


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


class Terminal:
    """Plain lines between those of Snakemake's log."""

    def __init__(self) -> None:
        self._lock, self._last = threading.RLock(), time.monotonic()

    def say(self, line: str) -> None:
        with self._lock:
            print(line, file=sys.stderr, flush=True)
            self._last = time.monotonic()

    def doing(self, text: str) -> None:
        if time.monotonic() - self._last >= _PLAIN_SECONDS:
            self.say(text)

    def expect(self, seconds: Mapping[str, float], cores: int) -> None:
        """The jobs that are about to run, each by its marker and with its estimate."""

    def advance(self, job: str, share: float) -> None:
        """This share of a job is done."""


class Display(Terminal, logging.Filter):
    """One line with the time left. As a filter on Snakemake's output, it lets only warnings and errors by."""

    def __init__(self) -> None:
        Terminal.__init__(self)
        self.has_started = False
        self.summary: Callable[[], str] | None = None
        self.full_logs: Callable[[], list[str]] = list
        self._on_screen, self._drawn = sys.stderr.isatty(), 0
        self._seconds: dict[str, float] = {}
        self._left: dict[str, float] = {}
        self._markers: dict[int, str] = {}
        self._said: set[str] = set()
        self._text, self._cores = "starting", 1
        self._start = self._advanced = time.monotonic()
        self._stopped = threading.Event()

    def say(self, line: str) -> None:
        with self._lock:
            self._erase()
            self._said.add(line)
            super().say(line)

    def doing(self, text: str) -> None:
        self._text = text

    def expect(self, seconds: Mapping[str, float], cores: int) -> None:
        self._seconds, self._left, self._cores = dict(seconds), dict(seconds), cores
        self._start = self._advanced = time.monotonic()
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def advance(self, job: str, share: float) -> None:
        if job in self._left:
            self._left[job], self._advanced = self._seconds[job] * (1 - share), time.monotonic()

    def close(self) -> None:
        with self._lock:
            self._stopped.set()
            self._erase()

    def line(self, now: float) -> str:
        """The estimates give the shares of the work, and the time that it has taken so far gives the pace."""
        total, left = sum(self._seconds.values()), sum(self._left.values())
        pace = (self._advanced - self._start + _TRUSTED_SECONDS) / (
            total - left + _TRUSTED_SECONDS * self._cores
        )
        since = now - self._advanced
        # Work that overruns its estimate is taken to have a fifth of its time still to go.
        remaining = max(left * pace - since, since / 4)
        share = (now - self._start) / max(now - self._start + remaining, 1e-9)
        bar = ("#" * int(share * _BAR)).ljust(_BAR, "-")
        return f"[{bar}] {int(100 * share):2d}%, about {duration_text(remaining)} left; {self._text}"

    def filter(self, record: logging.LogRecord) -> bool:
        event, details = str(getattr(record, "event", "")), vars(record)
        self.has_started |= event == "workflow_started"
        if not self.has_started:  # a report, a graph or another command that runs no job
            return True
        if event == "job_info" and details["output"]:
            self._markers[details["jobid"]] = str(details["output"][0])
            self.doing(details["rule_msg"] or details["rule_name"])
        elif event == "job_finished":
            self.advance(self._markers.get(details["job_id"], ""), 1)
        elif event == "job_error" and (errors := _errors_in(details["log"])):
            for line in errors:  # from a cluster, they have not come here yet
                if line not in self._said:
                    self.say(line)
            return False
        text = str(record.msg)
        if text.startswith("Nothing to be done"):
            self.say("Nothing to be done.")
        if record.levelno < logging.WARNING or any(echo in text for echo in _ECHOES):
            return False
        with self._lock:
            self._erase()
        return True

    def _keep_drawing(self) -> None:
        while True:
            with self._lock:
                if self._stopped.is_set():
                    return
                self._draw(self.line(time.monotonic()))
            self._stopped.wait(_SCREEN_SECONDS if self._on_screen else _PIPE_SECONDS)

    def _draw(self, line: str) -> None:
        if not self._on_screen:
            print(line, file=sys.stderr, flush=True)
            return
        # Letters beyond ASCII may take two columns, and a line that wraps cannot be drawn over.
        room = shutil.get_terminal_size().columns - 1
        line = line[: max(0, room - sum(not letter.isascii() for letter in line[:room]))]
        self._erase()
        self._drawn = room
        print(line, end="", file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0


def _errors_in(logs: list[str]) -> list[str]:
    texts = (Path(log).read_text("utf-8", errors="replace") for log in logs if Path(log).is_file())
    return [line for text in texts for line in text.splitlines() if line.startswith("error: ")]


# `vlbmarket run` puts a Display here before it starts Snakemake in the same process.
current: Terminal = Terminal()
