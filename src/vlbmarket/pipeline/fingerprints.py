"""Short hashes of settings, files and code. A stored result is named by the hash of all that it depends on."""

import ast
import hashlib
import json
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from vlbmarket.base.errors import InputError

_PACKAGE = Path(__file__).parent.parent
# The top of the layer contract in pyproject.toml, lowest first. All other layers lie below these.
TOP_LAYERS = ("pipeline", "study", "figures", "paper", "app", "api", "cli", "__main__")
_COMPUTING = ("clarabel", "cvxpy", "highspy", "numpy", "openpyxl", "pandas", "pyarrow", "scipy", "tzdata")
_DRAWING = ("fonttools", "matplotlib", "pillow", "seaborn")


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


@cache
def code_fingerprint(layer: str) -> str:
    """Of a layer and all that it may import, libraries included. Comments, docstrings and layout do not count."""
    planned_stamps()  # taken first, so that an edit while the files are read shows too
    code = {path.relative_to(_PACKAGE).as_posix(): _syntax_hash(path) for path in _files(layer)}
    return fingerprint(code, _versions(layer))


def code_stamp(layer: str) -> str:
    """A hash that is quick to take, and changes whenever a file behind `code_fingerprint` is written."""
    return fingerprint(
        [path.exists() and path.stat().st_mtime_ns for path in _files(layer)], _versions(layer)
    )


@cache
def planned_stamps() -> dict[str, str]:
    """By layer, of the code from which this process makes its keys. All are taken at once, as layers share files."""
    return {layer: code_stamp(layer) for layer in ("pipeline", "study", "app")}


@cache
def installed_version(distribution: str) -> str | None:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return None


def _versions(layer: str) -> list[str | None]:
    may_draw = TOP_LAYERS.index(layer) >= TOP_LAYERS.index("figures")
    return [installed_version(name) for name in (_COMPUTING + _DRAWING if may_draw else _COMPUTING)]


@cache
def _files(layer: str) -> list[Path]:
    above = TOP_LAYERS[TOP_LAYERS.index(layer) + 1 :]
    files = sorted(_PACKAGE.rglob("[!.]*.py"))
    return [path for path in files if path.relative_to(_PACKAGE).with_suffix("").parts[0] not in above]


@cache
def _syntax_hash(path: Path) -> str:
    return fingerprint(ast.dump(_without_docstrings(ast.parse(path.read_bytes())), annotate_fields=False))


def _without_docstrings(node: ast.AST) -> ast.AST:
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
        node.body = [
            s for s in node.body if not (isinstance(s, ast.Expr) and isinstance(s.value, ast.Constant))
        ]
        for statement in node.body:
            _without_docstrings(statement)
    return node
