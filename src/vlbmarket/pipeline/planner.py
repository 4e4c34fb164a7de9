"""The tasks of a scenario, worked out from what its methods say that they need.

Scenarios that need the same market, targets or run get the same key, so that work is done once.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from vlbmarket.base.errors import InputError, VlbWarning
from vlbmarket.config.methods import ForecastConfig
from vlbmarket.config.schema import Settings
from vlbmarket.config.targets import FixedTargets, ForecastTargets, IdealTargets, StrategicTargets
from vlbmarket.methods.parts import Knowledge, Method
from vlbmarket.pipeline.compose import compose
from vlbmarket.pipeline.costs import Cost, Size, is_large
from vlbmarket.pipeline.fingerprints import fingerprint
from vlbmarket.pipeline.stated import stated_targets
from vlbmarket.pipeline.tasks import Task, Work
from vlbmarket.sources.common.outline import Outline
from vlbmarket.sources.storages import place_storages
from vlbmarket.targets.outlook import Outlook
from vlbmarket.values.market import Calendar, Storage
from vlbmarket.values.options import Options


class Blueprint(NamedTuple):
    """A task before it has a scenario. It needs the tasks of other steps, by role."""

    stage: str
    work: Work
    cost: Cost
    needs: dict[str, "Blueprint"] = {}  # noqa: RUF012
    is_seeded: bool = False


class Source(NamedTuple):
    """A market that has been checked against its data."""

    step: Blueprint
    outline: Outline
    size: Size


class CaseBlueprints(NamedTuple):
    """The runs of a case."""

    runs: dict[str, Blueprint]  # by method
    ideal: Blueprint | None  # if it is listed or sets the targets


def case_blueprints(case: Settings, market: Source, expected: Callable[[], Source]) -> CaseBlueprints:
    """`expected` gives the market as it is forecast: by the user's tables, by the source, or else itself."""
    return _Case(case, market, expected).steps()


@dataclass
class Planner:
    """Gathers tasks, each after those that it needs."""

    tasks: dict[str, Task] = field(default_factory=dict)

    def add(self, steps: CaseBlueprints, seed: int, label: str) -> tuple[dict[str, str], str | None]:
        """The keys of a scenario's runs by method, and that of its ideal."""
        keys: dict[int, str] = {}

        def key_of(step: Blueprint) -> str:
            if id(step) not in keys:
                needs = {role: key_of(needed) for role, needed in step.needs.items()}
                key = keys[id(step)] = task_key(step, needs, seed)
                if key not in self.tasks:
                    self.tasks[key] = Task(
                        step.stage, key, label, step.work, needs, seed * step.is_seeded, *step.cost
                    )
            return keys[id(step)]

        ideal = key_of(steps.ideal) if steps.ideal else None
        return {name: key_of(step) for name, step in steps.runs.items()}, ideal


def task_key(step: Blueprint, needs: dict[str, str], seed: int) -> str:
    return fingerprint(step.stage, step.work.identity, needs, seed * step.is_seeded)


class _Case:
    def __init__(self, case: Settings, market: Source, expected: Callable[[], Source]) -> None:
        self._case = case
        self._market = market
        self._expected = expected
        self._calendar = market.outline.calendar
        self._storages = place_storages(case, market.outline)
        self._is_cyclic = any(storage.cyclic for storage in self._storages)

    def steps(self) -> CaseBlueprints:
        case = self._case
        methods = {name: compose(name, case, self._storages, self._calendar) for name in case.methods}
        needs = frozenset().union(*(method.needs for method in methods.values()))
        is_shown = "ideal" in methods or (
            "targets" in needs and isinstance(case.targets, IdealTargets | StrategicTargets)
        )
        compares = case.like_for_like
        if compares is None:
            compares = is_shown or self._is_cyclic or not is_large(self._market.size)
        ideal = self._run(
            "ideal", compose("ideal", case, self._storages, self._calendar), {}, is_shown=is_shown
        )
        common = {"ideal": ideal} if compares or self._is_cyclic else {}
        inputs = {"targets": self._targets(ideal, "targets" in needs)}
        if "forecast" in needs:
            inputs["forecast"] = self._forecast(case.forecast.basis)
        runs = {
            name: ideal
            if name == "ideal"
            else self._run(
                name,
                method,
                common | {role: step for role, step in inputs.items() if step and role in method.needs},
                compares=compares,
            )
            for name, method in methods.items()
        }
        return CaseBlueprints(runs, ideal if is_shown else None)

    def _run(
        self,
        name: str,
        method: Method,
        needs: dict[str, Blueprint],
        compares: bool = True,
        is_shown: bool = True,
    ) -> Blueprint:
        case, reads = self._case, method.needs
        options = case.options()
        if method.dispatch.market_power:
            self._require_one_zone(f"the method '{name}' has market power", "set its market_power to 0")
        has_final_level = self._is_cyclic or any(s.final_mwh is not None for s in self._storages)
        has_target = "targets" in reads or name in case.define or has_final_level
        if not ("unreachable_target" in reads and has_target and is_shown):
            options = replace(options, unreachable_target="nearest")
        settings = {
            "method": method,
            "recipe": case.recipe(name),
            "storages": _as_read(self._storages, reads),
            "options": options,
            "keep_dispatch": case.keep_dispatch,
            "compares": compares,
            "knowledge": {role: self._knowledge(role) for role in sorted(reads & {"targets", "forecast"})},
        }
        work = Work("pipeline.runs:clear", settings, libraries=(case.solver,))
        cost = self._market.size.of_run(method, options, len(self._storages))
        return Blueprint(name, work, cost, {"market": self._market.step, **needs}, method.is_seeded)

    def _targets(self, ideal: Blueprint, is_needed: bool) -> Blueprint | None:
        """Stated targets are checked even if no method reads them."""
        rule, storages = self._case.targets, _as_read(self._storages, {"final_mwh"})
        if rule is None or (
            not is_needed and isinstance(rule, IdealTargets | ForecastTargets | StrategicTargets)
        ):
            return None
        if isinstance(rule, IdealTargets):
            work = Work(
                "pipeline.targets:from_ideal", {"storages": storages, "error": rule.error, "bias": rule.bias}
            )
            return Blueprint("targets", work, Cost(), {"ideal": ideal}, rule.error > 0)
        if isinstance(rule, StrategicTargets):
            return self._strategic_targets(rule, storages, ideal)
        if not isinstance(rule, ForecastTargets):
            work = Work(
                "pipeline.targets:as_stated", {"levels_mwh": stated_targets(rule, storages, self._calendar)}
            )
            return Blueprint("targets", work, Cost())
        outlook = Outlook(rule.lookahead, rule.error, rule.basis)
        options = Options(
            self._case.solver, merit_order=self._case.merit_order, simultaneous=self._case.simultaneous
        )
        settings = {"storages": storages, "outlook": outlook, "options": options}
        needs = {"market": self._market.step, "forecast": self._forecast(rule.basis)}
        return Blueprint(
            "targets",
            Work("pipeline.targets:from_forecast", settings, libraries=(options.solver,)),
            self._market.size.of_windows(rule.lookahead, options, len(storages)),
            needs | ({"ideal": ideal} if self._is_cyclic else {}),
            rule.error > 0,
        )

    def _strategic_targets(
        self, rule: StrategicTargets, storages: tuple[Storage, ...], ideal: Blueprint
    ) -> Blueprint:
        self._require_one_zone("targets.rule is strategic", "choose another rule")
        if len(storages) > 1:
            raise InputError(
                f"targets.rule is strategic, which needs one storage, and the case has {len(storages)}; "
                "merge them into one, or choose another rule"
            )
        _warn_of_coarse_levels(storages[0], rule.levels, self._calendar)
        options = Options(price_rule=self._case.price_rule, simultaneous=self._case.simultaneous)
        return Blueprint(
            stage="targets",
            work=Work(
                "pipeline.targets:strategic",
                {"storages": storages, "levels": rule.levels, "options": options},
            ),
            cost=self._market.size.of_windows(lookahead=20, options=options, storages=1),
            needs={"market": self._market.step, "ideal": ideal},
        )

    def _require_one_zone(self, cause: str, other_fix: str) -> None:
        if (zones := len(self._market.outline.zones)) > 1:
            raise InputError(
                f"{cause}, which needs a market of one zone, and this one has {zones}; "
                f"clear it as one zone, or {other_fix}"
            )

    def _knowledge(self, role: str) -> Knowledge:
        """What the case's "targets" or its "forecast" tell a method of later clearings."""
        source = self._case.targets if role == "targets" else self._case.forecast
        if isinstance(source, IdealTargets | StrategicTargets):
            return "all"
        if not isinstance(source, ForecastTargets | ForecastConfig):
            return "past" if isinstance(source, FixedTargets) else "given"
        if source.basis == "past":
            return "past"
        is_true = self._forecast(source.basis).work.identity == self._market.step.work.identity
        return "true_forecast" if is_true else "forecast"

    def _forecast(self, basis: str) -> Blueprint:
        if basis == "past":
            return self._market.step
        return self._expected().step


def _warn_of_coarse_levels(storage: Storage, levels: int, calendar: Calendar) -> None:
    """Strategic targets lie on a grid. If no clearing can cross a step of it, there is little to choose."""
    rise_mw = storage.charge_mw * storage.charge_efficiency + np.max(storage.inflow_mw)
    fall_mw = storage.discharge_mw / storage.discharge_efficiency
    hours = (calendar.periods * calendar.period_hours).max()
    move_mwh = hours * min(rise_mw or np.inf, fall_mw or np.inf)
    if (step_mwh := storage.energy_mwh / (levels - 1)) > move_mwh:
        warnings.warn(
            f"the {levels} levels of the strategic targets lie {step_mwh:,.6g} MWh apart, and storage "
            f"'{storage.name}' can charge or discharge only {move_mwh:,.6g} MWh in a clearing. So its owner can hardly "
            "depart from the levels of `ideal`, and earns less than it could; raise targets.levels",
            VlbWarning,
            stacklevel=1,
        )


def _as_read(storages: Sequence[Storage], reads: set[str] | frozenset[str]) -> tuple[Storage, ...]:
    """The storages, with the optional settings that nothing reads at their defaults."""
    unread = {name: getattr(Storage, name) for name in ("final_mwh", "initial_price") if name not in reads}
    return tuple(replace(storage, **unread) for storage in storages)
