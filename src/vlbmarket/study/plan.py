"""Break a study into tasks, each keyed by exactly what it depends on.

Scenarios that need the same market, targets or run get the same key, so that work is done once. Planning also
makes every check that needs the data, so a bad study stops here, before any job starts.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from vlbmarket import sources
from vlbmarket.config.markets import MarketConfig
from vlbmarket.config.study import Point, Study
from vlbmarket.config.targets import ForecastTargets, GivenTargets, IdealTargets
from vlbmarket.errors import located
from vlbmarket.market import Storage
from vlbmarket.methods import METHODS, Method, Options
from vlbmarket.scenario import end_values, stated_targets
from vlbmarket.sources.storages import place_storages
from vlbmarket.sources.stored import stored_outline
from vlbmarket.study.fingerprints import code_fingerprint, file_fingerprint, fingerprint, installed_version
from vlbmarket.study.store import Store
from vlbmarket.tables.of_study import Scenario

# Rough costs, which only steer how tasks are batched and what a cluster is asked for.
_SECONDS_PER_CLEARING, _SECONDS_PER_NODE = 1e-3, 8e-5
_SLOWDOWN = {"ideal": 3.0, "inexact solver": 10.0, "full merit order": 10.0}


@dataclass(frozen=True)
class Task:
    """A market to generate, targets to set, or a method to clear."""

    stage: str  # "market", "targets" or a method
    key: str
    label: str  # the first scenario that needs it
    settings: dict[str, Any]  # plain values
    needs: dict[str, str]  # the keys of other tasks, by role
    seconds: float
    megabytes: float


@dataclass(frozen=True, eq=False)
class Plan:
    """All tasks of a study, each after those it needs, and the scenarios that they make up."""

    study: Study
    tasks: dict[str, Task]
    scenarios: list[Scenario]  # point by point
    outlines: dict[str, sources.Outline]  # of each case's first point

    @property
    def output(self) -> Path:
        return self.study.output


def make_plan(study: Study) -> Plan:
    planner = _Planner(Store(study.output))
    scenarios = []
    for point in study.points:
        with located(f"{study.path}: {point.place}"):
            scenarios += planner.add_point(point)
    return Plan(study, planner.tasks, scenarios, planner.outlines)


@dataclass(frozen=True)
class _Source:
    """A market config that has been checked against its data."""

    settings: dict[str, Any]
    identity: str  # of its settings and the contents of its files
    is_seeded: bool
    outline: sources.Outline
    megabytes: float

    def key(self, seed: int) -> str:
        return _market_key(self.identity, seed if self.is_seeded else None)

    @property
    def seconds(self) -> float:
        """About what clearing it once takes."""
        calendar = self.outline.calendar
        nodes = int(calendar.periods.sum()) * len(self.outline.zones) ** 1.5
        return float(calendar.clearings * _SECONDS_PER_CLEARING + nodes * _SECONDS_PER_NODE)


@dataclass
class _Planner:
    store: Store
    tasks: dict[str, Task] = field(default_factory=dict)
    outlines: dict[str, sources.Outline] = field(default_factory=dict)
    _sources: dict[str, _Source] = field(default_factory=dict)
    _files: dict[Path, str] = field(default_factory=dict)

    def add_point(self, point: Point) -> list[Scenario]:
        case, source = point.case, self._source(point.case.market)
        storages, calendar = place_storages(case, source.outline), source.outline.calendar
        self.outlines.setdefault(point.case_name, source.outline)
        values = end_values(case, storages, calendar)
        stated = None
        if case.targets and not isinstance(case.targets, IdealTargets | ForecastTargets):
            stated = stated_targets(case.targets, storages, calendar)
        needs_targets = any(METHODS[name].target for name in case.methods)
        needs_ideal = "ideal" in case.methods or (needs_targets and isinstance(case.targets, IdealTargets))
        slowdown = _SLOWDOWN["inexact solver"] ** (case.solver != "highs")
        slowdown *= _SLOWDOWN["full merit order"] ** (case.merit_order == "full")

        run_settings = {}
        for name in {*case.methods, "ideal"}:
            method = METHODS[name]
            settings = _solve_settings(storages, case.options(), method) | {
                "keep_dispatch": case.keep_dispatch
            }
            settings["end_values"] = values.tolist() if values is not None and method.uses_end_value else None
            run_settings[name] = settings, fingerprint(settings, installed_version(case.solver))

        def add_run(name: str, label: str, needs: dict[str, str]) -> str:
            settings, identity = run_settings[name]
            seconds = source.seconds * slowdown * _SLOWDOWN.get(name, 1.0)
            megabytes = source.megabytes * (slowdown * 3 if METHODS[name].at_once else 1)
            key = fingerprint(name, identity, needs)
            return self._add(Task(name, key, label, settings, needs, seconds, megabytes))

        scenarios = []
        for seed in point.seeds:
            label = f"case {point.case_name}, scenario {point.scenario(seed)}"
            market = {"market": self._add_market(source, seed, label)}
            ideal = add_run("ideal", label, market) if needs_ideal else None
            steered = dict(market)
            if needs_targets and stated is not None:
                steered["targets"] = self._add_stated(point, storages, market, label)
            elif needs_targets:
                steered["targets"] = self._add_solved(point, storages, seed, ideal, label, slowdown)
            runs = {
                name: add_run(name, label, steered if METHODS[name].target else market)
                for name in case.methods
            }
            scenarios.append(Scenario(point.case_name, point.swept, seed, calendar.timezone, runs, ideal))
        return scenarios

    def _add(self, task: Task) -> str:
        self.tasks.setdefault(task.key, task)
        return task.key

    def _add_market(self, source: _Source, seed: int, label: str) -> str:
        settings = {"market": source.settings, "identity": source.identity, "seed": seed * source.is_seeded}
        return self._add(
            Task("market", source.key(seed), label, settings, {}, source.seconds, source.megabytes)
        )

    def _add_stated(
        self, point: Point, storages: Sequence[Storage], market: dict[str, str], label: str
    ) -> str:
        rule = point.case.targets
        assert rule is not None
        sizes = [asdict(Storage(storage.name, storage.energy_mwh, 0, 0)) for storage in storages]
        files = [self._file(rule.file)] if isinstance(rule, GivenTargets) and rule.file else []
        key = fingerprint(_without_paths(rule), files, sizes, market)
        settings = {"targets": rule.model_dump(mode="json"), "storages": sizes, "files": files}
        return self._add(Task("targets", key, label, settings, market, 0.01, 0))

    def _add_solved(
        self,
        point: Point,
        storages: Sequence[Storage],
        seed: int,
        ideal: str | None,
        label: str,
        slowdown: float,
    ) -> str:
        case, rule = point.case, point.case.targets
        assert isinstance(rule, IdealTargets | ForecastTargets)
        options = Options(solver=case.solver, merit_order=case.merit_order)
        settings = _solve_settings(storages, options, METHODS["ideal"])
        settings |= {"targets": rule.model_dump(mode="json"), "seed": seed if rule.error else 0}
        if isinstance(rule, IdealTargets):
            assert ideal is not None
            needs, seconds, megabytes = {"ideal": ideal}, 0.01, 0.0
        else:
            known = case.market if rule.basis == "past" else sources.forecast_source(case.market)
            source = self._source(known)
            needs = {"market": self._add_market(source, seed, label)}
            seconds, megabytes = source.seconds * slowdown * rule.lookahead / 2, source.megabytes * 2
        return self._add(
            Task(
                "targets",
                fingerprint(settings, needs, installed_version(case.solver)),
                label,
                settings,
                needs,
                seconds,
                megabytes,
            )
        )

    def _source(self, config: MarketConfig) -> _Source:
        text = config.model_dump_json()
        if text not in self._sources:
            files = sources.input_files(config)
            identity = market_identity(config, [self._file(path) for path in files])
            key, is_seeded = _market_key(identity, None), sources.is_seeded(config)
            # A market in the store has been read and checked before.
            outline = stored_outline(self.store.get(key)) if self.store.has(key) else sources.outline(config)
            nodes = int(outline.calendar.periods.sum()) * len(outline.zones)
            megabytes = nodes * 0.03 + 20 * sum(path.stat().st_size for path in files) / 1e6
            self._sources[text] = _Source(
                config.model_dump(mode="json"), identity, is_seeded, outline, megabytes
            )
        return self._sources[text]

    def _file(self, path: Path) -> str:
        if path not in self._files:
            self._files[path] = file_fingerprint(path)
        return self._files[path]


def market_identity(config: MarketConfig, file_fingerprints: list[str]) -> str:
    code = code_fingerprint("study.tasks", f"sources.{config.source}")
    return fingerprint(code, _without_paths(config), file_fingerprints)


def _market_key(identity: str, seed: int | None) -> str:
    return fingerprint(identity, seed)


def _without_paths(config: BaseModel) -> dict[str, Any]:
    """Files enter a key by their contents, so a study can move without losing its work."""
    return config.model_dump(mode="json", exclude={"offers", "bids", "orders", "path", "files", "file"})


def _solve_settings(storages: Sequence[Storage], options: Options, method: Method) -> dict[str, Any]:
    """Storages and options, with all that the method ignores at its default."""
    ignored: dict[str, Any] = {}
    if not method.at_once:
        ignored["final_mwh"] = None
    if not method.keeps_lots:
        ignored["initial_price"] = 0.0
    if not method.uses_discount:
        options = replace(options, discount=0.0)
    if not (method.target or (method.at_once and any(s.final_mwh is not None for s in storages))):
        options = replace(options, unreachable_target="nearest")
    return {"storages": [vars(replace(storage, **ignored)) for storage in storages], "options": vars(options)}
