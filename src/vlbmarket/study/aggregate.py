"""Gather the runs in the store into a study's parquet tables."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from vlbmarket.base.folder import OutputFolder
from vlbmarket.config.study import Study
from vlbmarket.pipeline.fingerprints import code_fingerprint, fingerprint
from vlbmarket.results.columns import schema, table_names
from vlbmarket.results.of_study import Scenario, scenarios_table, study_metadata, study_rows, time_type
from vlbmarket.results.writing import table_path, write_tables
from vlbmarket.study.plan import Plan
from vlbmarket.study.store import Store
from vlbmarket.study.terminal import JobLog

_SECONDS_PER_RUN = 0.01


def table_files(study: Study) -> list[Path]:
    return [table_path(study.output / "tables", name) for name in _names(study)]


def _names(study: Study) -> list[str]:
    return table_names(any(point.case.keep_dispatch for point in study.points))


@dataclass(frozen=True)
class Aggregation:
    """What a study's tables are made from."""

    output: Path
    config: dict[str, Any]  # resolved, and without the keys that cannot change a table
    scenarios: list[Scenario]
    names: list[str]
    fingerprint: str

    @staticmethod
    def of(plan: Plan) -> "Aggregation":
        config = plan.study.config.model_dump(mode="json", exclude={"figures", "job_seconds"})
        scenarios = [vars(scenario) for scenario in plan.scenarios]
        identity = fingerprint(config["cases"], scenarios, code_fingerprint("study"))
        return Aggregation(plan.output, config, plan.scenarios, _names(plan.study), identity)

    @property
    def folder(self) -> OutputFolder:
        return OutputFolder(self.output / "tables")

    @property
    def files(self) -> list[str]:
        return [table_path(self.folder.path, name).name for name in self.names]

    @property
    def keys(self) -> list[str]:
        """Of the tasks that it reads."""
        keys = (key for scenario in self.scenarios for key in (scenario.ideal, *scenario.runs.values()))
        return [key for key in dict.fromkeys(keys) if key]

    @property
    def seconds(self) -> float:
        return _SECONDS_PER_RUN * sum(len(scenario.runs) for scenario in self.scenarios)

    def is_current(self) -> bool:
        return self.folder.is_complete(self.files, self.fingerprint)

    def withdrawal(self) -> Callable[[], None]:
        """A call that lets the tables of an earlier config stay, but no longer count as the study's."""
        return partial(self.folder.begin, unless_from=self.fingerprint)

    def run(self, log: JobLog) -> None:
        start, listing = time.perf_counter(), scenarios_table(self.scenarios)
        times = time_type(self.scenarios)
        schemas = {name: schema(name, times) for name in self.names[1:]}
        schemas["scenarios"] = listing.schema
        metadata = study_metadata(self.config, self.fingerprint)
        pieces = chain([("scenarios", listing)], study_rows(self._announced(log), Store(self.output).get))
        self.folder.begin()
        write_tables(
            self.folder.path, {name: s.with_metadata(metadata) for name, s in schemas.items()}, pieces
        )
        self.folder.finish(self.files, self.fingerprint)
        log.write(f"done in {time.perf_counter() - start:.3f} s: tables")

    def _announced(self, log: JobLog) -> Iterator[Scenario]:
        for number, scenario in enumerate(self.scenarios, start=1):
            log.progress(f"tables: scenario {number}/{len(self.scenarios)}")
            yield scenario
