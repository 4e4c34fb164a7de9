"""Each stage is keyed on the code of the layers that it may import, and not on comments or docs."""

import os
import tomllib

import pytest
from studies import REPOSITORY

from vlbmarket.pipeline import fingerprints

MODULE = '''
"""Prices."""
class Price:
    def of(self, cost):  # per MWh
        """The price."""
        if cost < 0:
            return relativeError(cost / 2)
        return cost + 1
'''
STAGES = ["pipeline", "study", "app"]


@pytest.fixture
def changed_stages(tmp_path, monkeypatch):
    """The stages whose keys change in a small package with one file edited, or one library upgraded."""
    cached = (
        fingerprints.code_fingerprint,
        fingerprints.planned_stamps,
        fingerprints._files,
        fingerprints._syntax_hash,
    )

    def keys(file, text, upgraded):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(text)
        monkeypatch.setattr(fingerprints, "installed_version", lambda name: "2" if name == upgraded else "1")
        for function in cached:
            function.cache_clear()
        return {stage: fingerprints.code_fingerprint(stage) for stage in STAGES}

    def changed(file="lp/a.py", text=MODULE, upgraded=None):
        before, after = keys(file, MODULE, None), keys(file, text, upgraded)
        return [stage for stage in STAGES if before[stage] != after[stage]]

    monkeypatch.setattr(fingerprints, "_PACKAGE", tmp_path)
    yield changed
    for function in cached:
        function.cache_clear()


@pytest.mark.parametrize(
    ("old", "new", "stages"),
    [
        ("# per MWh", "# in euros\n        # per MWh", []),
        ('"""The price."""', "", []),
        ("Prices.", "Costs.", []),
        ("cost + 1", "(\n cost\n +1)", []),
        ("cost / 2", "cost / 3", STAGES),
        ("cost + 1", "cost + 1.0", STAGES),
        ("cost < 0", "cost <= 0", STAGES),
    ],
)
def test_only_what_a_module_does_counts(changed_stages, old, new, stages):
    assert changed_stages(text=MODULE.replace(old, new)) == stages


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("a_new_layer/a.py", STAGES),
        ("pipeline/runs.py", STAGES),
        ("study/aggregate.py", ["study", "app"]),
        ("figures/drawing.py", ["app"]),
        ("cli.py", []),
    ],
)
def test_an_edit_reaches_its_layer_and_those_above(changed_stages, file, stages):
    assert changed_stages(file, MODULE + "x = 1") == stages


@pytest.mark.parametrize(("library", "stages"), [("scipy", STAGES), ("matplotlib", ["app"]), ("scs", [])])
def test_a_library_counts_for_the_stages_that_use_it(changed_stages, library, stages):
    assert changed_stages(upgraded=library) == stages


def test_an_edit_between_the_keys_of_two_stages_shows(changed_stages, tmp_path):
    """As a module, the workflow keys its figures at the start, and its tasks only once the data is made."""
    changed_stages()
    fingerprints.planned_stamps.cache_clear()
    fingerprints.code_fingerprint.cache_clear()
    fingerprints.code_fingerprint("app")
    os.utime(tmp_path / "lp/a.py", (0, 0))
    fingerprints.code_fingerprint("pipeline")
    assert fingerprints.planned_stamps()["pipeline"] != fingerprints.code_stamp("pipeline")


def test_the_layers_are_those_of_the_contract():
    contract = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["tool"]["importlinter"][
        "contracts"
    ][0]
    lowest_first = [name for layer in reversed(contract["layers"]) for name in layer.split(" | ")]
    assert tuple(lowest_first[lowest_first.index("pipeline") :]) == fingerprints.TOP_LAYERS
