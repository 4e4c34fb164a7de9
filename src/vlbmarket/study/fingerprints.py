"""Short hashes of settings, files and code. A stored result is named by the hash of all that it depends on."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vlbmarket.errors import InputError

_PACKAGE = Path(__file__).parent.parent
# Code that cannot change a stored market, target or run.
_PRESENTATION = (
    "cli.py",
    "config/figures.py",
    "figures/",
    "paper/",
    "starter/",
    "study/digest.py",
    "_workflow/",
)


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
def code_fingerprint(folder: str = "") -> str:
    """Of one subpackage, or else of all code that computes results and of the libraries that it solves with."""
    files = {path.relative_to(_PACKAGE).as_posix(): path for path in (_PACKAGE / folder).rglob("*.py")}
    code = {
        name: file_fingerprint(path)
        for name, path in files.items()
        if folder or not name.startswith(_PRESENTATION)
    }
    return fingerprint(
        code, [version(name) for name in ("cvxpy", "highspy", "ecos", "scs", "clarabel", "numpy")]
    )
