"""The time left, from the estimates and the pace so far."""

import time

import pytest

from vlbmarket.study.terminal import Display


@pytest.mark.parametrize(
    ("passed", "line"),
    [
        (0, "[####----------------] 20%, about 40 min left"),
        (600, "[########------------] 40%, about 30 min left"),
    ],
)
def test_work_that_is_slower_than_its_estimate_stretches_the_rest(monkeypatch, passed, line):
    display = Display()
    display.close()  # so that it draws nothing
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    display.expect({"one": 600, "other": 900}, cores=1)
    monkeypatch.setattr(time, "monotonic", lambda: 600)
    display.advance("one", 0.5)
    assert display.line(600 + passed).startswith(line)
