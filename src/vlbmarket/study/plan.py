"""The tasks of a whole study. Planning makes every check that needs the data, before any job starts."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

from vlbmarket.base.errors import VlbWarning, located
from vlbmarket.config.study import Study
from vlbmarket.config.sweep import scenario_id
from vlbmarket.pipeline.planner import Planner, case_blueprints
from vlbmarket.pipeline.sources import Sources
from vlbmarket.pipeline.tasks import Task
from vlbmarket.results.of_study import Scenario
from vlbmarket.sources import Outline


@dataclass(frozen=True, eq=False)
class Plan:
    """All tasks of a study, each after those it needs, and the scenarios that they make up."""

    study: Study
    tasks: dict[str, Task]
    scenarios: list[Scenario]  # point by point
    outlines: dict[str, Outline]  # of each case's first point

    @property
    def output(self) -> Path:
        return self.study.output


def make_plan(study: Study, sources: Sources) -> Plan:
    planner = Planner()
    scenarios = []
    outlines: dict[str, Outline] = {}
    for point in study.points:
        case = point.case
        with located(f"{study.path}: {point.place}"):
            market = sources.of(case.market)
            expected = partial(sources.expected, case.market, case.forecast)
            steps = case_blueprints(case, market, expected)
            if point.case_name not in outlines:
                notes = market.outline.notes
                if case.forecast.tables():
                    notes += tuple(f"forecast: {note}" for note in expected().outline.notes)
                outlines[point.case_name] = replace(market.outline, notes=notes)
        for seed in point.seeds:
            keys = planner.add(steps, seed, f"case {point.case_name}, scenario {point.scenario(seed)}")
            scenarios.append(
                Scenario(point.case_name, point.swept, seed, market.outline.calendar.timezone, *keys)
            )
    for name, of_case in groupby(scenarios, lambda scenario: scenario.case):
        for key in _unread_keys(list(of_case)):
            warnings.warn(
                f"{study.path}: cases.{name}.sweep: no listed method reads '{key}', so all its values give the same "
                "results; remove it, or list a method that reads it",
                VlbWarning,
                stacklevel=2,
            )
    return Plan(study, planner.tasks, scenarios, outlines)


def _unread_keys(scenarios: Sequence[Scenario]) -> list[str]:
    """The swept keys whose values all lead to the very same runs."""
    unread, first_seed = [], [scenario for scenario in scenarios if scenario.seed == scenarios[0].seed]
    for key in scenarios[0].swept:
        runs = defaultdict(set)
        for scenario in first_seed:
            others = {other: value for other, value in scenario.swept.items() if other != key}
            runs[scenario_id(others, "")].add(tuple(scenario.runs.values()))
        if len(runs) < len(first_seed) and all(len(distinct) == 1 for distinct in runs.values()):
            unread.append(key)
    return unread
