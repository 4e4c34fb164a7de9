"""Short hashes of settings, files and code. A stored result is named by the hash of all that it depends on."""

import hashlib
import json
import sys
from collections.abc import Sequence
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from vlbmarket.base.errors import InputError
from vlbmarket.pipeline.syntax import Essence

_PACKAGE = Path(__file__).parent.parent
# These only word messages and check settings, and settings enter a key by their values.
_WORDING = frozenset({"base.errors", "config.messages"})
_CHECKING = frozenset({"pydantic", "pydantic_core", "yaml"})
# The distributions behind an import, where that is not just its name.
_DISTRIBUTIONS = {
    "cvxpy": ("cvxpy", "numpy", "scipy"),
    "pandas": ("pandas", "numpy"),
    "scipy": ("scipy", "numpy"),
    "seaborn": ("seaborn", "matplotlib", "pandas"),
    "zoneinfo": ("tzdata",),
    "PIL": ("pillow",),
}


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def file_fingerprint(path: Path) -> str:
    """By content, so that touching or moving a file reruns nothing."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() + path.suffix.lower()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); paths are relative to the config"
        ) from None


def code_fingerprint(*modules: str, libraries: Sequence[str] = ()) -> str:
    """Of modules such as `sources.omie`, all that they import, and the versions of the libraries that they use.

    Comments, docstrings, layout and the wording of errors and warnings do not count. What is loaded by its name,
    as a source or a solver is, must be named here.
    """
    return _code_fingerprint(frozenset(modules), frozenset(libraries))


@cache
def _code_fingerprint(modules: frozenset[str], libraries: frozenset[str]) -> str:
    code: dict[str, str] = {}
    used, waiting = set(libraries), [module.removeprefix("vlbmarket.") for module in modules]
    while waiting:
        module = waiting.pop()
        if module in code or module in _WORDING:
            continue
        code[module], imports = _read(module)
        for name in imports:
            top, _, rest = name.partition(".")
            if top == "vlbmarket":
                waiting.append(rest if _source(rest) else rest.rpartition(".")[0])
            elif top in _DISTRIBUTIONS:
                used.update(_DISTRIBUTIONS[top])
            elif top not in sys.stdlib_module_names and top not in _CHECKING:
                used.add(top)
    return fingerprint(code, {name: installed_version(name) for name in used})


@cache
def installed_version(distribution: str) -> str | None:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return None


@cache
def _read(module: str) -> tuple[str, set[str]]:
    path = _source(module)
    if path is None:
        raise ModuleNotFoundError(f"vlbmarket.{module}")
    essence = Essence(path.read_bytes())
    return hashlib.sha256(essence.text.encode()).hexdigest(), essence.imports


@cache
def _source(module: str) -> Path | None:
    """The module's file. The case of the name is compared too, which not every file system does."""
    stem = _PACKAGE.joinpath(*module.split("."))
    files = (stem / "__init__.py", stem.with_name(f"{stem.name}.py"))
    return next((file for file in files if module == module.lower() and file.is_file()), None)
