"""Gather the runs in the store into a study's parquet tables."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from vlbmarket.folder import OutputFolder
from vlbmarket.study.fingerprints import fingerprint
from vlbmarket.study.jobs import JobLog
from vlbmarket.study.plan import Plan
from vlbmarket.study.store import Store
from vlbmarket.tables.columns import schema, table_names
from vlbmarket.tables.of_study import Scenario, scenarios_table, study_metadata, study_rows, time_type
from vlbmarket.tables.writing import table_path, write_tables


@dataclass(frozen=True, repr=False)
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
        names = table_names(any(point.case.keep_dispatch for point in plan.study.points))
        identity = fingerprint(config["cases"], [vars(scenario) for scenario in plan.scenarios])
        return Aggregation(plan.output, config, plan.scenarios, names, identity)

    @property
    def folder(self) -> OutputFolder:
        return OutputFolder(self.output / "tables")

    @property
    def files(self) -> list[Path]:
        return [table_path(self.folder.path, name) for name in self.names]

    @property
    def stamp(self) -> Path:
        return self.folder.stamp(self.fingerprint)

    def __repr__(self) -> str:
        """Snakemake records this for each output, and reruns the job when it changes."""
        return f"Aggregation({self.fingerprint})"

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
        self.folder.finish([path.name for path in self.files], self.fingerprint)
        log.write(f"done in {time.perf_counter() - start:.3f} s: tables")

    def _announced(self, log: JobLog) -> Iterator[Scenario]:
        for number, scenario in enumerate(self.scenarios, start=1):
            log.progress(f"tables: scenario {number}/{len(self.scenarios)}")
            yield scenario
