"""A task is a function, its settings and the tasks that it needs. It is keyed by all three, and gets nothing else."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from vlbmarket.pipeline.costs import Cost
from vlbmarket.pipeline.fingerprints import code_fingerprint, fingerprint, installed_version

Product = Mapping[str, pa.Table]  # what a task makes
Progress = Callable[[int], None]


class Products(Protocol):
    def get(self, key: str, /) -> Product: ...


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A task before it has a scenario. The scenarios of a case share their blueprints, and differ in their seeds."""

    stage: str  # "market", "targets" or a method
    function: str  # of this package, as `module:name`
    settings: dict[str, Any]  # the function's keyword arguments
    needs: dict[str, "Blueprint"] = field(default_factory=dict)  # by role
    cost: Cost = field(default_factory=Cost)
    is_seeded: bool = False  # whether it draws something at random
    libraries: tuple[str, ...] = ()  # optional ones that it uses, such as a solver

    @cached_property
    def identity(self) -> str:
        """Of the settings, and of all code that a task may run."""
        versions = [installed_version(name) for name in self.libraries]
        return fingerprint(self.function, contents(self.settings), code_fingerprint("pipeline"), versions)

    def task(self, needs: dict[str, str], seed: int, label: str = "") -> "Task":
        seed = seed if self.is_seeded else 0
        key = fingerprint(self.stage, self.identity, needs, seed)
        return Task(
            stage=self.stage, key=key, label=label, blueprint=self, needs=needs, seed=seed, cost=self.cost
        )


@dataclass(frozen=True)
class Task:
    """A market to generate, targets to set, or a method to clear."""

    stage: str
    key: str
    label: str  # the first scenario that needs it
    blueprint: Blueprint
    needs: dict[str, str]  # the keys of other tasks, by role
    seed: int  # 0 unless something is drawn at random
    cost: Cost

    @property
    def what(self) -> str:
        """The words by which messages name it."""
        return f"{self.label}, {self.stage}"


class Inputs(NamedTuple):
    """What a task's function gets beside its settings."""

    products: Products
    needs: Mapping[str, str]
    seed: int
    progress: Progress | None

    def product(self, role: str) -> Product:
        return self.products.get(self.needs[role])


def do_task(task: Task, products: Products, progress: Progress | None = None) -> Product:
    """What to store under the task's key."""
    module, _, name = task.blueprint.function.partition(":")
    function = getattr(import_module(f"vlbmarket.{module}"), name)
    product: Product = function(Inputs(products, task.needs, task.seed, progress), **task.blueprint.settings)
    return product


def contents(value: Any) -> Any:
    """A value as plain data.

    Paths are left out, so that a study can move without losing its work: files count by what they hold.
    """
    match value:
        case None | str() | bool() | int() | float():
            return value
        case Path():
            return ""
        case bytes():
            return hashlib.sha256(value).hexdigest()
        case np.ndarray():
            return [value.shape, value.dtype.str, contents(value.tobytes())]
        case Mapping():
            return [[repr(key), contents(part)] for key, part in value.items()]
        case list() | tuple():
            return [contents(part) for part in value]
        case BaseModel():
            return contents(dict(value))
    if is_dataclass(value) and type(value).__module__.startswith("vlbmarket."):
        return [repr(type(value)), *(contents(getattr(value, part.name)) for part in fields(value))]
    # Dates come from a config. Anything else was passed in Python, where nothing outlives the call.
    return value.isoformat() if hasattr(value, "isoformat") else f"object {id(value)}"
