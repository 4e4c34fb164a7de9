"""Gather the runs in the store into a study's parquet tables."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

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


class Aggregation:
    """The step that writes a study's tables, and what they are made from."""

    def __init__(self, plan: Plan) -> None:
        self.store, self.folder = Store(plan.output), OutputFolder(plan.output / "tables")
        self.scenarios, self.names = plan.scenarios, _names(plan.study)
        self.files = [path.name for path in table_files(plan.study)]
        # The config is resolved, and without the keys that cannot change a table.
        self.config = plan.study.config.model_dump(mode="json", exclude={"figures", "job_seconds"})
        scenarios = [vars(scenario) for scenario in plan.scenarios]
        self.fingerprint = fingerprint(self.config["cases"], scenarios, code_fingerprint("study"))
        self.seconds = _SECONDS_PER_RUN * sum(len(scenario.runs) for scenario in plan.scenarios)

    @property
    def keys(self) -> list[str]:
        """Of the tasks that it reads."""
        keys = (key for scenario in self.scenarios for key in (scenario.ideal, *scenario.runs.values()))
        return [key for key in dict.fromkeys(keys) if key]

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
        pieces = chain([("scenarios", listing)], study_rows(self._announced(log), self.store.get))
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
