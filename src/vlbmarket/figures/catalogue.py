"""Which figures and tables a case gets, and what their files are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.base.folder import file_name
from vlbmarket.config.figures import TITLES, FiguresConfig
from vlbmarket.methods.catalogue import BUILT_IN, Recipe

FIGURES = tuple(kind for kind in TITLES if not kind.startswith("table_"))
TABLE_FORMATS = ("csv", "tex")
FRONT_PAGE = "summary.html"
_OF_STORAGE = ("cycles", "levels", "lots", "split", "water_values")
_CURRENCIES = {"rts_gmlc": "USD", "jepx": "JPY"}


@dataclass(frozen=True)
class Item:
    """A figure or a table of one case."""

    kind: str
    stem: str
    storage: str = ""


@dataclass(frozen=True)
class CaseOutline:
    """All that decides the files of a case. It follows from the config, and equally from the tables."""

    name: str
    keys: tuple[str, ...]  # those swept over several values
    seeds: int
    has_links: bool
    scenario: str  # the one shown in detail; the methods and storages are its own
    methods: tuple[str, ...]
    lot_methods: tuple[str, ...]
    curve_methods: tuple[str, ...]  # a user's steering rule may give a curve, and so counts
    storages: tuple[str, ...]  # the largest first
    detailed: tuple[str, ...]  # the storages that get figures of their own
    chosen: tuple[str, ...] | None  # the kinds that the config asks for, if not all

    @classmethod
    def of(
        cls,
        name: str,
        case: Mapping[str, Any],
        seeds: int,
        scenario: str,
        recipes: Mapping[str, Recipe],
        capacities_mwh: Mapping[str, float],
        config: FiguresConfig,
    ) -> Self:
        """`case` is as the tables' metadata holds it."""
        methods = in_order(list(recipes))
        wanted = config.of(name).storages
        storages = tuple(sorted(capacities_mwh, key=lambda storage: (-capacities_mwh[storage], storage)))
        if isinstance(wanted, tuple):
            detailed = tuple(storage for storage in storages if storage in wanted)
        else:
            detailed = storages if wanted == "all" else storages[:wanted]
        return cls(
            name=name,
            keys=tuple(key for key, values in case.get("sweep", {}).items() if len(values) > 1),
            seeds=seeds,
            has_links=_has_links(case),
            scenario=scenario,
            methods=methods,
            lot_methods=tuple(method for method in methods if recipes[method].lots != "none"),
            curve_methods=tuple(method for method in methods if recipes[method].shows_curves),
            storages=storages,
            detailed=detailed,
            chosen=config.of(name).draw,
        )

    def in_full(self) -> Self:
        """With every figure that the case can have, whatever the config asks for."""
        return replace(self, detailed=self.storages, chosen=None)

    @property
    def site_keys(self) -> list[str]:
        """The swept keys that move a storage."""
        return [key for key in self.keys if re.fullmatch(r"storage\..+\.zone", key)]

    @property
    def folder_name(self) -> str:
        return file_name(self.name)

    def needs(self) -> dict[str, tuple[str, bool]]:
        """For the kinds that not every case can have: what they need, and whether this case has it."""
        pairs = "several seeds and methods", self.seeds > 1 and len(self.methods) > 1
        lots = "a method with lots", bool(self.lot_methods)
        return {
            "differences": pairs,
            "table_differences": pairs,
            "sweep": ("a swept key", len(self.keys) >= 1),
            "heat_map": ("two swept keys", len(self.keys) >= 2),
            "siting": ("a swept `zone` of a storage", bool(self.site_keys)),
            "grid": ("links between zones", self.has_links),
            "fleet": ("several storages", len(self.storages) > 1),
            "lots": lots,
            "split": lots,
            "water_values": ("a method that steers by a curve", bool(self.curve_methods)),
        }

    def _kinds(self) -> list[str]:
        lacking = {kind for kind, (_, is_met) in self.needs().items() if not is_met}
        wanted = TITLES if self.chosen is None else self.chosen
        return [kind for kind in TITLES if kind in wanted and kind not in lacking]

    @property
    def figures(self) -> list[Item]:
        kinds = [kind for kind in self._kinds() if kind in FIGURES]
        items = [Item(kind, kind) for kind in kinds if kind not in _OF_STORAGE]
        for storage in self.detailed:
            suffix = f"-{file_name(storage)}" if len(self.storages) > 1 else ""
            items += [Item(kind, kind + suffix, storage) for kind in kinds if kind in _OF_STORAGE]
        return items

    @property
    def tables(self) -> list[Item]:
        return [Item(kind, kind) for kind in self._kinds() if kind not in FIGURES]

    def files(self, config: FiguresConfig) -> list[str]:
        figures = [f"{item.stem}.{suffix}" for item in self.figures for suffix in (*config.formats, "csv")]
        tables = [f"{item.stem}.{suffix}" for item in self.tables for suffix in TABLE_FORMATS]
        return figures + tables + ([FRONT_PAGE] if config.of(self.name).summary else [])


def _has_links(case: Mapping[str, Any]) -> bool:
    """Whether the config joins zones, or asks a source for its own grid, at any point of the sweep."""
    sweep = case.get("sweep", {})
    markets = [case.get("market", {}), *sweep.get("market", ())]
    markets += [{key: value} for key in ("links", "zones") for value in sweep.get(f"market.{key}", ())]
    return any(
        market.get("links") or market.get("zones") in ("areas", "buses", "country") for market in markets
    )


def in_order(methods: Sequence[str]) -> tuple[str, ...]:
    """Methods stand in the same order in every figure. Users' own come last."""
    return (*(name for name in BUILT_IN if name in methods), *sorted(set(methods) - set(BUILT_IN)))


def currency(case: Mapping[str, Any], config: FiguresConfig) -> str:
    """For a case as the tables' metadata holds it."""
    return config.currency or _CURRENCIES.get(case.get("market", {}).get("source"), "EUR")


def shown_scenario(
    case: str, scenarios: Sequence[str], sweep: Mapping[str, Sequence[Any]], config: FiguresConfig
) -> int:
    """The position of the scenario to show among those of a case, which are listed point by point."""
    middle = 0
    for values in sweep.values():
        middle = middle * len(values) + len(values) // 2
    points = prod(len(values) for values in sweep.values())
    default = middle * (len(scenarios) // points)
    chosen = config.of(case).scenario
    if chosen is not None and chosen not in scenarios:
        raise InputError(
            f"figures.detail.{case}.scenario: the case has no scenario '{chosen}'; "
            f"write one like '{scenarios[default]}'"
        )
    return default if chosen is None else scenarios.index(chosen)


def require_known_cases(config: FiguresConfig, cases: Sequence[str]) -> None:
    for name in config.detail:
        if name not in cases:
            raise InputError(f"figures.detail: there is no case '{name}'. {suggest(name, cases)}")
