"""Gather tasks into jobs, because scheduling a job costs more than most tasks do.

A job's output is a marker named after its tasks. The tasks' own files lie in the store, where no job's start or
failure removes them. So when batches are regrouped, fail or are killed, the next job skips what is there.
"""

from collections import defaultdict
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

from vlbmarket.pipeline.fingerprints import fingerprint
from vlbmarket.pipeline.tasks import Task
from vlbmarket.study.plan import Plan
from vlbmarket.study.store import Store


@dataclass(frozen=True, eq=False)
class Batch:
    """The tasks of one job, all of one stage."""

    name: str
    tasks: list[Task]
    marker: Path
    needs: list[Path]  # markers
    stages: frozenset[str]  # its own, and all that lead up to it
    earlier: frozenset[str]  # the names of all batches that lead up to it

    @property
    def keys(self) -> list[str]:
        return [task.key for task in self.tasks]

    @property
    def seconds(self) -> float:
        return sum(task.seconds for task in self.tasks)

    @property
    def megabytes(self) -> float:
        return max(task.megabytes for task in self.tasks)


def make_batches(plan: Plan) -> dict[str, Batch]:
    """The batches by name. They depend on the config alone, so every node of a cluster finds the same ones."""
    groups: list[list[Task]] = []
    group_of: dict[str, int] = {}
    filling: dict[str, int] = {}
    seconds: dict[str, float] = defaultdict(float)
    for task in plan.tasks.values():
        if task.stage not in filling or seconds[task.stage] + task.seconds > plan.study.config.job_seconds:
            filling[task.stage], seconds[task.stage] = len(groups), 0.0
            groups.append([])
        group_of[task.key] = filling[task.stage]
        groups[filling[task.stage]].append(task)
        seconds[task.stage] += task.seconds

    needs = {
        number: {group_of[key] for task in tasks for key in task.needs.values()} - {number}
        for number, tasks in enumerate(groups)
    }
    for number, tasks in enumerate(groups):
        if not needs[number] and tasks[0].stage != "market":
            needs[number] = {0}  # stated targets wait for the first markets, whose job may then set them too
    made: dict[int, Batch] = {}
    for number in TopologicalSorter(needs).static_order():
        tasks, before = groups[number], [made[other] for other in sorted(needs[number])]
        # A job whose inputs are regrouped runs again. Under a new name, it leaves the old log and benchmark be.
        name = fingerprint([task.key for task in tasks], [batch.name for batch in before])
        made[number] = Batch(
            name=name,
            tasks=tasks,
            marker=Store(plan.output).marker(f"{tasks[0].stage}-{name}"),
            needs=[batch.marker for batch in before],
            stages=frozenset({tasks[0].stage}).union(*(batch.stages for batch in before)),
            earlier=frozenset().union(*({batch.name, *batch.earlier} for batch in before)),
        )
    return {batch.name: batch for batch in made.values()}
