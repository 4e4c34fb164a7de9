"""The program that writes the findings page. The studies themselves need data and minutes, and are not run."""

import re

import pandas as pd
import pytest
from studies import REPOSITORY

import vlbmarket
from benchmarks.findings import pages
from benchmarks.findings.runs import STUDIES, Setting, summary
from benchmarks.findings.tables import number, share
from vlbmarket.config.yaml_file import read_yaml

README = "before\n<!-- written by make findings -->\nold\n<!-- end -->\nafter\n"


def setting_of(seeds, gains):
    """Two samples, whose ideals gain 100 and 300."""
    rows = [
        {"method": method, "sample": sample, "seed": seed, "welfare_gain": gain}
        | {"regret": ideal - gain, "share_like_for_like": gain / ideal}
        for method, own in gains.items()
        for sample, seed, gain, ideal in zip("ab", seeds, own, (100, 300), strict=True)
    ]
    return Setting("market", "storage", None, pd.DataFrame(rows))


def test_years_are_added_up_and_seeds_averaged_in_pairs():
    gains = {"standard": (50, 270), "vlb": (48, 258)}
    assert share(setting_of((1, 1), gains), "standard") == "80.0"
    seeded = setting_of((1, 2), gains)
    assert seeded.share("standard") == pytest.approx(70)
    assert share(seeded, "vlb", "standard") == "−3.0 ± 12.7"  # of −2 and −4, with t = 12.706


def test_a_stranded_lot_leaves_its_clearings_open():
    hours = {"clearing": [1, 2, 3, 4], "period": 1, "quantity_mw": 10}
    offers = pd.DataFrame({**hours, "participant": "plant", "price": [10, 30, 40, 20], "quantity_mw": 15})
    bids = pd.DataFrame({**hours, "participant": "town", "price": 50})
    storage = {"energy_mwh": 2, "charge_mw": 2, "discharge_mw": 2}
    storage |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    targets = {"rule": "given", "levels_mwh": [2, 0, 2, 0]}
    results = vlbmarket.clear(offers, bids, storage={"s": storage}, targets=targets)
    setting = Setting("market", "storage", results, summary(results))
    assert [setting.open_share(method) for method in ("standard", "vlb")] == [0, 50]
    # The ideal earns 2 × (40 − 10). Under `standard`, the second cycle buys at 40 and sells at 20.
    assert setting.percent("standard", "cycle_losses") == pytest.approx(100 * 40 / 60)
    assert setting.percent("standard", "make_whole_by_clearing") == pytest.approx(100 * 100 / 60)


def test_what_rounds_to_zero_has_no_sign():
    assert [number(value, sign="+") for value in (-0.04, 0.04, 0.06, -1234)] == [
        "0.0",
        "0.0",
        "+0.1",
        "−1,234.0",
    ]


@pytest.mark.parametrize(("name", "path"), [("findings", "docs/findings.md"), ("headline", "README.md")])
def test_the_pages_have_the_words_of_their_templates(name, path):
    text, position = (REPOSITORY / path).read_text(encoding="utf-8"), 0
    for words in re.split(r"\$\w+", pages.template(name).template):
        position = text.find(words, position)
        assert position >= 0, f"edit benchmarks/findings/{name}.md as well: {words!r}"


def test_nothing_is_written_while_a_claim_is_false(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text(README)
    facts = {key: "7" for name in ("findings", "headline") for key in pages.template(name).get_identifiers()}
    with pytest.raises(ValueError, match="contradict the page: vlb wins"):
        pages.write(tmp_path, facts, {"ideal wins": True, "vlb wins": False})
    assert (tmp_path / "README.md").read_text() == README and not list((tmp_path / "docs").iterdir())
    pages.write(tmp_path, facts, {"ideal wins": True})
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert readme.startswith("before\n") and readme.endswith("after\n") and "\nold\n" not in readme
    assert "$" not in (tmp_path / "docs/findings.md").read_text(encoding="utf-8")


def test_make_runs_the_studies_that_the_page_reads():
    assert f"for study in {' '.join(STUDIES)};" in (REPOSITORY / "Makefile").read_text()
    for name in STUDIES:
        assert read_yaml(REPOSITORY / "config" / f"{name}.yaml")["output"] == f"results/{name}"
