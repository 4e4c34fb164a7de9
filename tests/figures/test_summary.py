"""The summary that ends a run and opens the report."""

import pytest

from vlbmarket.app.digest import digest
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.headline import amount, cycle_verdict, headline


def by_method(summary):
    return {row[0]: dict(zip(summary.header, row, strict=True)) for row in summary.rows}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (20_560_436_815.08, "20.6G"),
        (999_600, "1M"),
        (-1234, "-1.23k"),
        (12.34, "12.3"),
        (0.05, "0.05"),
        (-1e-9, "0"),
    ],
)
def test_amounts_are_short(value, text):
    assert amount(value) == text


def test_a_rare_losing_cycle_is_not_rounded_away():
    assert cycle_verdict(1234.4, 0.02, True) == "0.02 of 1,234†"
    assert cycle_verdict(0, 0, True) == "none closed"


@pytest.mark.slow
@pytest.mark.parametrize("error", [0, 0.3])
def test_a_sweep_is_summarised_at_one_point(source, error):
    point = f"price_rule=lowest,targets.error={error}"
    summary = headline(
        source.results, "swept", FiguresConfig(detail={"swept": {"scenario": f"{point},seed=2"}})
    )
    runs = source.results.read("summary", case="swept", method="standard")
    gains = runs.loc[runs["scenario"].str.startswith(f"{point},"), "welfare_gain"]
    assert (
        by_method(summary)["standard"]["gain"] == amount(gains.mean()) != amount(runs["welfare_gain"].mean())
    )
    shares = 100 * runs.groupby(runs["scenario"].str.rpartition(",")[0])["share_like_for_like"].mean()
    assert by_method(summary)["standard"]["share in sweep"] == f"{shares.min():.1f} to {shares.max():.1f}%"
    assert summary.scope == f"at {point}, one of 6 points; means of 3 seeds; money in EUR"


@pytest.mark.slow
def test_a_case_can_be_left_out(study, source):
    printed = digest(study / "out", {"tables": True}, FiguresConfig(detail={"long": {"summary": False}}))
    assert [name for name in source.cases if f"\n{name} (" not in printed] == ["long"]
    assert printed.endswith("(with 1 more case)")
