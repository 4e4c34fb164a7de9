"""A study, cut into the jobs of the workflow."""

from functools import cached_property
from pathlib import Path

from vlbmarket.base.folder import require_folder
from vlbmarket.config.study import Study
from vlbmarket.pipeline.sources import Sources, paths_in
from vlbmarket.pipeline.tasks import Task
from vlbmarket.sources import Outline
from vlbmarket.sources.stored import stored_outline
from vlbmarket.study.aggregate import Aggregation
from vlbmarket.study.batches import Batch, make_batches
from vlbmarket.study.plan import Plan, make_plan
from vlbmarket.study.store import Store


class Workflow:
    """A valid config and its jobs. The data is read when the jobs are first asked for, as a rule may make it."""

    def __init__(self, study: Study) -> None:
        self.study, self.store = study, Store(study.output)
        self.sources = Sources(self._stored_outline)
        for name in ("work", "tables", "figures"):
            require_folder(study.output / name)

    @property
    def named_paths(self) -> list[Path]:
        """Every file, folder and pattern that the config names."""
        return list(dict.fromkeys(paths_in([point.case for point in self.study.points])))

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.study, self.sources)

    @cached_property
    def batches(self) -> dict[str, Batch]:
        return make_batches(self.plan)

    @cached_property
    def tables(self) -> Aggregation:
        return Aggregation(self.plan)

    @cached_property
    def missing_tasks(self) -> dict[str, Task]:
        """Those that had no file in the store when this was first asked for."""
        stored = self.store.keys()
        return {key: task for key, task in self.plan.tasks.items() if key not in stored}

    @cached_property
    def unfinished_batches(self) -> list[Batch]:
        return [
            batch for batch in self.batches.values() if not self.missing_tasks.keys().isdisjoint(batch.keys)
        ]

    def _stored_outline(self, key: str) -> Outline | None:
        """A market in the store has been read and checked before."""
        return stored_outline(self.store.get(key)) if self.store.has(key) else None
