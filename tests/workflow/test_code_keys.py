"""Stored work is keyed on what the code does, and not on how it is worded."""

import pytest

from vlbmarket.pipeline import fingerprints
from vlbmarket.pipeline.syntax import Essence

MODULE = '''
"""Prices."""
import numpy
_ADVICE = "mend it"
HEADER = "Heat Rate Avg"

def _wrong(name) -> InputError:
    return InputError(f"{name} is wrong")

def price(cost, name):  # per MWh
    """The price."""
    column = "unit cost"
    if cost < 0:
        raise InputError(f"{name} is negative; {_ADVICE}")
    if cost == 7:
        raise table.fault("is seven")
    if cost == 8:
        raise TryAgain(cost / 2)
    if cost > 100:
        message = f"{name} is high"
        warnings.warn(message, VlbWarning)
    with located(f"in {name}"):
        return table[column] * (cost + 1)
'''


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("# per MWh", "# in euros", False),
        ('"""The price."""', "", False),
        ("(cost + 1)", "(\n cost\n +1)", False),
        ("is negative", "is below zero", False),
        ("is high", "is {cost}, which is high", False),
        ("is wrong", "is not right", False),
        ("is seven", "is 7", False),
        ("cost / 2", "cost / 3", True),
        ("mend it", "put it right", False),
        ("in {name}", "at {name}", False),
        ("cost + 1", "cost + 1.0", True),
        ("cost + 1", "cost - 1", True),
        ("cost < 0", "cost <= 0", True),
        ("unit cost", "total cost", True),
        ("Heat Rate Avg", "Heat Rate Max", True),
        ("        warnings.warn", "    warnings.warn", True),
    ],
)
def test_only_what_a_module_does_counts(old, new, counts):
    assert old in MODULE
    before, after = (Essence(text.encode()).text for text in (MODULE, MODULE.replace(old, new)))
    assert (before != after) == counts


@pytest.fixture
def key(tmp_path, monkeypatch):
    """The key of the module `a` in a small package, with some files or versions changed."""
    cached = (fingerprints._code_fingerprint, fingerprints._read, fingerprints._source)
    files = {
        "a": "from vlbmarket.b import x\ndef f():\n    from vlbmarket import c\n",
        "b": "import cvxpy, json\nx = 1",
        "c": "import pandas as pd",
        "unused": "import seaborn",
    }

    def changed(**changes):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text + changes.get(name, ""))
        monkeypatch.setattr(fingerprints, "installed_version", lambda name: changes.get(name, "1"))
        for function in cached:
            function.cache_clear()
        return fingerprints.code_fingerprint("a", libraries=["highspy"])

    monkeypatch.setattr(fingerprints, "_PACKAGE", tmp_path)
    yield changed
    for function in cached:
        function.cache_clear()


def test_a_key_covers_what_is_imported_and_nothing_else(key):
    names = ["a", "b", "c", "cvxpy", "scipy", "numpy", "pandas", "highspy", "unused", "seaborn", "ecos"]
    assert [name for name in names if key(**{name: "\ny = 2"}) != key()] == names[:8]
