"""Time long commands against each other on a machine whose speed drifts.

Each runs for a few seconds while the others are suspended, so a slow spell hits them all alike.
"""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.launching import environment
from benchmarks.measuring import CannotMeasure


class Contender(NamedTuple):
    command: list[str]
    folder: str  # where it runs, and where `printed.txt` gets its output
    turn_seconds: float


def in_turns(*contenders: Contender) -> list[float]:
    """The wall-clock seconds of each, over all its turns."""
    seconds, waiting = [0.0] * len(contenders), list(range(len(contenders)))
    processes: dict[int, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:
        while waiting:
            contender = contenders[index := waiting.pop(0)]
            printed, start = Path(contender.folder, "printed.txt"), time.perf_counter()
            if index not in processes:
                processes[index] = stack.enter_context(_started(contender, printed))
                stack.callback(_signal, processes[index], signal.SIGKILL)
            process = processes[index]
            _signal(process, signal.SIGCONT)
            try:
                if status := process.wait(contender.turn_seconds):
                    raise CannotMeasure(
                        f"a command ended with status {status}\n{printed.read_text()[-3000:]}"
                    )
            except subprocess.TimeoutExpired:
                _signal(process, signal.SIGSTOP)
                waiting.append(index)
            seconds[index] += time.perf_counter() - start
    return seconds


def _started(contender: Contender, printed: Path) -> "subprocess.Popen[bytes]":
    with printed.open("wb") as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        return subprocess.Popen(
            contender.command, cwd=contender.folder, env=environment(), process_group=0, **streams
        )


def _signal(process: "subprocess.Popen[bytes]", number: int) -> None:
    """To the process and all that it has started."""
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, number)
