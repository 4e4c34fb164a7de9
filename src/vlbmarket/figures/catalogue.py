"""Which figures and tables a case gets, and what their files are called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vlbmarket.config.figures import DetailConfig, FiguresConfig
from vlbmarket.config.recipes import BUILT_IN
from vlbmarket.errors import InputError, suggest
from vlbmarket.folder import file_name

TITLES = {
    "welfare": "Welfare gain by method",
    "differences": "Paired differences",
    "tradeoff": "Welfare gain against losing cycles",
    "sweep": "Results along each swept key",
    "heat_map": "Results over two swept keys",
    "spread": "Spread of cycle surpluses",
    "prices": "Prices and their ranges",
    "cycles": "Surplus and welfare per cycle",
    "levels": "Level against targets",
    "lots": "Lots over time",
    "split": "Intra- and inter-storage in one clearing",
    "table_means": "Means over seeds",
    "table_differences": "Paired differences",
}
TABLE_FORMATS = ("csv", "tex")


@dataclass(frozen=True)
class Item:
    """A figure or a table of one case."""

    kind: str
    stem: str
    storage: str = ""


@dataclass(frozen=True)
class Outline:
    """All that decides the files of a case. It follows from the config, and equally from the tables."""

    name: str
    keys: tuple[str, ...]  # those swept over several values
    seeds: int
    scenario: str  # the one shown in detail
    methods: tuple[str, ...]  # of that scenario, as are the storages
    storages: tuple[str, ...]

    @property
    def folder_name(self) -> str:
        return file_name(self.name)

    @property
    def lot_methods(self) -> tuple[str, ...]:
        return tuple(name for name in self.methods if name in BUILT_IN and BUILT_IN[name].lots != "none")

    @property
    def has_pairs(self) -> bool:
        return self.seeds > 1 and len(self.methods) > 1

    @property
    def figures(self) -> list[Item]:
        wanted = {
            "welfare": True,
            "differences": self.has_pairs,
            "tradeoff": True,
            "sweep": len(self.keys) >= 1,
            "heat_map": len(self.keys) >= 2,
            "spread": True,
            "prices": True,
        }
        items = [Item(kind, kind) for kind, is_wanted in wanted.items() if is_wanted]
        for storage in self.storages:
            suffix = f"-{file_name(storage)}" if len(self.storages) > 1 else ""
            kinds = ("cycles", "levels", "lots", "split") if self.lot_methods else ("cycles", "levels")
            items += [Item(kind, kind + suffix, storage) for kind in kinds]
        return items

    @property
    def tables(self) -> list[Item]:
        return [Item(kind, kind) for kind in ["table_means", *["table_differences"] * self.has_pairs]]

    def files(self, config: FiguresConfig) -> list[str]:
        figures = [f"{item.stem}.{suffix}" for item in self.figures for suffix in (*config.formats, "csv")]
        return figures + [f"{item.stem}.{suffix}" for item in self.tables for suffix in TABLE_FORMATS]


def in_order(methods: Sequence[str]) -> tuple[str, ...]:
    """Methods stand in the same order in every figure. Those of a later release come last."""
    return (*(name for name in BUILT_IN if name in methods), *sorted(set(methods) - set(BUILT_IN)))


def varied_keys(sweep: Mapping[str, Sequence[Any]]) -> tuple[str, ...]:
    return tuple(key for key, values in sweep.items() if len(values) > 1)


def shown_scenario(
    case: str, scenarios: Sequence[str], sweep: Mapping[str, Sequence[Any]], config: FiguresConfig
) -> int:
    """The position of the scenario to show among those of a case, which are listed point by point."""
    middle, points = 0, 1
    for values in sweep.values():
        middle, points = middle * len(values) + len(values) // 2, points * len(values)
    default = middle * (len(scenarios) // points)
    chosen = config.detail.get(case, DetailConfig()).scenario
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
