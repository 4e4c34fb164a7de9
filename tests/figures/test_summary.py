"""The summary that ends a run and opens the report."""

import pytest

from vlbmarket.app.digest import digest
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.headline import amount, headline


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


@pytest.mark.slow
def test_cycles_are_counted_over_all_seeds(source):
    runs = source.read("summary", case="long", method="standard")
    row = by_method(headline(source, "long", FiguresConfig()))["standard"]
    assert row["losing cycles"] == f"{runs['losing_cycles'].sum()} of {runs['cycles'].sum()}"


@pytest.mark.slow
@pytest.mark.parametrize("error", [0, 0.3])
def test_a_sweep_is_summarised_at_one_point(source, error):
    point = f"price_rule=lowest,targets.error={error}"
    summary = headline(source, "swept", FiguresConfig(detail={"swept": {"scenario": f"{point},seed=2"}}))
    runs = source.read("summary", case="swept", method="standard")
    gains = runs.loc[runs["scenario"].str.startswith(f"{point},"), "welfare_gain"]
    assert (
        by_method(summary)["standard"]["welfare gain"]
        == amount(gains.mean())
        != amount(runs["welfare_gain"].mean())
    )
    shares = 100 * runs.groupby(runs["scenario"].str.rpartition(",")[0])["share_like_for_like"].mean()
    assert by_method(summary)["standard"]["share in sweep"] == f"{shares.min():.1f} to {shares.max():.1f}%"
    assert summary.scope == f"at {point}, one of 6 points; means of 3 seeds; money in EUR"


@pytest.mark.slow
def test_a_case_can_be_left_out(study, source):
    printed = digest(study / "out", {"tables": True}, FiguresConfig(detail={"long": {"summary": False}}))
    assert [name for name in source.metadata["config"]["cases"] if f"\n{name} (" not in printed] == ["long"]
    assert printed.endswith("(with 1 more case)")
    titles = headline(source, "swept", FiguresConfig()).header[1:]
    assert len(titles) > 4 and all(f"\n{title}: " in printed for title in titles)
