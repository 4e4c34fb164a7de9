"""Finds the public data sets that some tests read in place."""

import os
from pathlib import Path

import pytest


def public_data(name: str) -> Path:
    """The folder of a data set, such as `rts-gmlc`. The calling test is skipped if it is absent."""
    repository = Path(__file__).resolve().parent.parent
    for root in (
        os.environ.get("VLBMARKET_DATA"),
        repository / "data",
        repository.parent / "shared" / "data",
    ):
        if root and (Path(root) / name).is_dir():
            return Path(root).absolute() / name
    pytest.skip(f"needs the public data set '{name}': put it in data/, or set VLBMARKET_DATA to its parent")
