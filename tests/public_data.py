"""Finds the public data sets that some tests read in place."""

import pytest

from benchmarks.data import data_folder


def public_data(name):
    """The folder of a data set, such as `rts-gmlc`. The calling test is skipped if it is absent."""
    advice = f"needs the public data set '{name}': put it in data/, or set VLBMARKET_DATA to its parent"
    return data_folder(name) or pytest.skip(advice)
