"""Gather tasks into jobs, because starting a job costs more than most tasks do.

A job's output is a marker named after its tasks. The tasks' own files lie in the store, where Snakemake never
removes them. So when batches are regrouped, fail or are killed, the next job skips what is there.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil
from pathlib import Path

from vlbmarket.study.fingerprints import fingerprint
from vlbmarket.study.plan import Plan, Task
from vlbmarket.study.store import Store

_BASE_MEGABYTES = 1000  # Python with CVXPY, pandas and pyarrow, and room to spare
_SAFETY = 10  # estimates are rough, and a cluster kills a job that overruns


@dataclass(frozen=True, repr=False)
class Batch:
    """The tasks of one job, all of one stage."""

    output: Path
    tasks: list[Task]
    marker: Path
    needs: list[Path]  # markers

    def __repr__(self) -> str:
        """Snakemake records this and reruns the job when it changes. The marker's name covers every setting."""
        return f"Batch({self.marker.stem}, {len(self.tasks)} tasks)"

    @property
    def megabytes(self) -> int:
        return ceil(_BASE_MEGABYTES + max(task.megabytes for task in self.tasks))

    @property
    def minutes(self) -> int:
        return 10 + ceil(_SAFETY * sum(task.seconds for task in self.tasks) / 60)


def make_batches(plan: Plan) -> dict[str, Batch]:
    """The batches by name. They depend on the config alone, so every node of a cluster finds the same ones."""
    groups: dict[str, list[list[Task]]] = defaultdict(lambda: [[]])
    seconds: dict[str, float] = defaultdict(float)
    for task in plan.tasks.values():
        if groups[task.stage][-1] and seconds[task.stage] + task.seconds > plan.study.config.job_seconds:
            groups[task.stage].append([])
            seconds[task.stage] = 0.0
        groups[task.stage][-1].append(task)
        seconds[task.stage] += task.seconds

    folder = Store(plan.output).folder / "jobs"
    named = {fingerprint([task.key for task in tasks]): tasks for stage in groups.values() for tasks in stage}
    marker = {
        task.key: folder / f"{task.stage}-{name}.done" for name, tasks in named.items() for task in tasks
    }
    return {
        name: Batch(
            plan.output,
            tasks,
            marker[tasks[0].key],
            sorted({marker[key] for t in tasks for key in t.needs.values()}),
        )
        for name, tasks in named.items()
    }


def withdraw_stale_markers(plan: Plan, batches: dict[str, Batch]) -> None:
    """Make Snakemake see that files have been deleted from the store."""
    stored = Store(plan.output).keys()
    for batch in batches.values():
        if any(task.key not in stored for task in batch.tasks):
            batch.marker.unlink(missing_ok=True)
