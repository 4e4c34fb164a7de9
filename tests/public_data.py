"""Finds the public data sets that some tests read in place."""

import os
from pathlib import Path

import pytest


def public_data(name: str) -> Path:
    """The folder of a data set, such as `rts-gmlc`. The calling test is skipped if it is absent."""
    beside_repository = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("VLBMARKET_DATA") or beside_repository).absolute() / name
    if not folder.is_dir():
        pytest.skip(f"needs the public data set '{name}': set VLBMARKET_DATA to the folder that holds it")
    return folder
