"""A rule in the user's own file, through the workflow."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from studies import REPOSITORY, tasks_done, vlbmarket_command, write_study

from tests.workflow.warm import snakemake
from vlbmarket import open_results
from vlbmarket.cli import main
from vlbmarket.config.yaml_file import read_yaml

pytestmark = pytest.mark.slow


def blocks(language):
    page = (REPOSITORY / "docs" / "methods.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def test_the_page_leads_from_a_rule_to_a_figure(tmp_path, monkeypatch):
    (init, enter), (run,) = ([shlex.split(line) for line in block.splitlines()] for block in blocks("sh"))
    monkeypatch.chdir(tmp_path)
    main(init[1:])
    folder, marker = tmp_path / enter[1], tmp_path / "it ran"
    (folder / "rules.py").write_text(f"{blocks('python')[0]}\nopen({str(marker)!r}, 'w').close()\n")
    (folder / "fade.yaml").write_text(*blocks("yaml"))
    monkeypatch.chdir(folder)
    main(["check", "fade.yaml"])
    assert not marker.exists()
    vlbmarket_command(folder, *run[1:])
    marker.unlink()

    assert (folder / "results/figures/week/sweep.pdf").stat().st_size
    assert set(pd.read_csv(folder / "results/figures/week/sweep.csv")["method"]) == {"vlb", "fading"}
    results = open_results(folder / "results")
    gain = results["summary"].pivot(index="scenario", columns="method", values="welfare_gain")
    is_alike = (gain["fading"] == gain["vlb"]).groupby(gain.index.str.extract("share=(.*),")[0].array).all()
    assert is_alike.to_dict() == {"0": True, "0.1": False, "0.5": False}
    results.figure("sweep")
    main(["figures", "results", "--output", "redrawn", "--config", "fade.yaml"])
    assert not marker.exists()


def test_the_page_steers_from_python():
    names = {}
    exec(blocks("python")[1], names)
    assert set(names["results"]["water_values"].clearing) == set(range(2, 8))
    exec(blocks("python")[2], names)
    cycles = names["traded"]["cycles"]  # the last stretch is open, and its energy is not sold yet
    assert (cycles.storage_surplus > 0).tolist() == cycles.closed.tolist() == [True, False]
    assert names["figure"].axes


def test_the_five_lines_are_discounted_vlb_and_an_edit_reruns_them_alone(tmp_path):
    rule = blocks("python")[0]
    assert len(rule.splitlines()) == 5
    shutil.copytree(REPOSITORY / "config/examples/c", tmp_path / "examples/c")
    case = read_yaml(REPOSITORY / "config/config.yaml")["cases"]["example_c"]
    del case["paper_example"]
    case["define"] = {"mine": {"steer": "target", "lots": "rules.py:fade", "parameters": {"share": 0.35}}}
    config = write_study(tmp_path, {"c": case | {"methods": ["vlb", "discounted_vlb", "mine"]}})
    for text, twin in ((rule, "discounted_vlb"), (rule.replace("1 - share", "1"), "vlb")):
        (tmp_path / "rules.py").write_text(text)
        shutil.rmtree(tmp_path / "out/work/logs", ignore_errors=True)
        snakemake(tmp_path, config, "tables")
        results = open_results(tmp_path / "out")
        assert results["summary"].welfare.nunique() == 2
        for name in ("clearings", "prices", "storage", "accounts", "lots", "cycles", "dispatch"):
            mine, theirs = (results.read(name, method=m).drop(columns="method") for m in ("mine", twin))
            pd.testing.assert_frame_equal(mine, theirs, check_exact=True)
    assert tasks_done(tmp_path) == {"mine": 1}
