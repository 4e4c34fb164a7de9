"""`vlbmarket.run_study`, as a notebook calls it."""

import asyncio

import numpy as np
import pytest
from studies import tiny_case, write_study

from vlbmarket import AuditError, InputError, VlbError, VlbWarning, run_study
from vlbmarket.api.study import _error_in, _yaml_text
from vlbmarket.config.layers import plain_data
from vlbmarket.config.yaml_file import parse_yaml

NO_FIGURES = {"detail": {"a": {"draw": [], "summary": False}}}


@pytest.mark.slow
def test_a_mapping_and_then_a_file_run_inside_an_event_loop(finished, monkeypatch):
    monkeypatch.chdir(finished)
    sweep = {"storage.battery.charge_mw": np.array([2, 3]), "discount": [1e-5, 0.5]}
    config = {"output": finished / "out", "cases": {"a": tiny_case(sweep=sweep)}, "figures": NO_FIGURES}

    async def cell():
        return run_study(config, cores=1)

    with pytest.warns(VlbWarning, match="^config: cases.a.sweep: no listed method reads 'discount'"):
        first = asyncio.run(cell())
    assert not list(finished.glob(".vlbmarket-*"))
    failing = tiny_case(unreachable_target="error", sweep={"storage.battery.charge_mw": [0.5]})
    with pytest.raises(InputError, match=r"^case a, .* between 0 and 0\.5 MWh"):
        run_study(write_study(finished, {"a": failing}))
    for table in (finished / "out/tables").glob("*.parquet"):
        table.unlink()
    assert first["summary"]["welfare_gain"].tolist() == [52] * 4


@pytest.mark.parametrize(
    ("config", "cores", "message"),
    [
        ("nowhere.yaml", None, "nowhere.yaml"),
        (7, None, "must be the path of a config file or a mapping"),
        ({"output": "out", "cases": {"a": tiny_case(discont=1)}}, None, "^config: .*Did you mean 'discount'"),
        (
            {"output": "out", "cases": {"a": tiny_case(define={"mine": {"lots": max}})}},
            None,
            "save it to a file",
        ),
        ("study.yaml", 0, "cores: must be a whole number"),
    ],
)
def test_a_wrong_argument_gets_a_clear_error(config, cores, message):
    with pytest.raises(InputError, match=message):
        run_study(config, cores)


def test_an_error_keeps_its_class_and_all_its_lines(tmp_path):
    (log := tmp_path / "job.log").write_text("raised: AuditError\n")
    error = _error_in(f"warning: first\nerror: case a: two\nlines (log: {log})\nThe study is not complete.")
    assert (type(error), str(error)) == (AuditError, f"case a: two\nlines (log: {log})")
    error = _error_in("error: study.yaml: two\nlines\n")
    assert (type(error), str(error)) == (InputError, "study.yaml: two\nlines")
    assert type(_error_in("Directory cannot be locked")) is VlbError


def test_a_mapping_reaches_the_jobs_as_it_was_given(tmp_path):
    texts = ["1e3", "1_000e1", "NO", "null", "", "Énergie 🔋"]
    given = {"texts": texts, np.int64(2030): np.array([1e-5, np.inf]), "seeds": range(2), "cyclic": np.True_}
    read = parse_yaml(_yaml_text(plain_data(given)), tmp_path)
    assert read == {"texts": texts, "2030": [1e-5, np.inf], "seeds": [0, 1], "cyclic": True}
