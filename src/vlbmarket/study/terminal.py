"""What a running study says, on the terminal and in its jobs' logs."""

import sys
import time
from pathlib import Path
from typing import TextIO

ERASE_LINE = "\r\033[K"
_PROGRESS_SECONDS = 30  # a job that takes longer says this often where it is


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


def say(line: str, terminal: TextIO | None = None) -> None:
    """Print a message, in place of the line of progress if there is one."""
    terminal = terminal or sys.stderr
    print(ERASE_LINE + line if terminal.isatty() else line, file=terminal, flush=True)


class JobLog:
    """How a job reports: to its log file, and to the terminal."""

    def __init__(self, path: Path, terminal: TextIO | None = None) -> None:
        self.path = path
        self._terminal = terminal
        self._last_progress = time.monotonic()

    def write(self, line: str) -> None:
        with self.path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{line}\n")

    def show(self, line: str) -> None:
        self.write(line)
        say(line, self._terminal)

    def progress(self, line: str, clearing: int = 0) -> None:
        if time.monotonic() - self._last_progress >= _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            self.show(f"{line}, clearing {clearing}" if clearing else line)
