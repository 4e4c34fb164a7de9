"""`Results.figure`, on results in memory and on those of the first release."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import vlbmarket
from vlbmarket.app.digest import digest
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures import draw_study
from vlbmarket.figures.headline import TRUE_FORECASTS, headline

FORMAT_1 = Path(__file__).parent.parent / "results" / "format_1"
BATTERY = {
    "energy_mwh": 2,
    "charge_mw": 2,
    "discharge_mw": 2,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def cleared(prices, levels, **settings):
    hours = {"clearing": range(1, len(prices) + 1), "period": 1}
    offers = pd.DataFrame({**hours, "participant": "plant", "quantity_mw": 15, "price": prices})
    bids = pd.DataFrame({**hours, "participant": "town", "quantity_mw": 10, "price": 50})
    defaults = {"storage": {"battery": BATTERY}, "methods": ["ideal", "standard", "vlb"]}
    return vlbmarket.clear(
        offers, bids, targets={"rule": "given", "levels_mwh": levels}, **defaults | settings
    )


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


@pytest.fixture(scope="module")
def results():
    """The storage buys 2 MWh at 20. `standard` sells them at 12, and `vlb` is left with them."""
    return cleared([20, 12, 15], [2, 0, 0])


def test_results_in_memory_give_a_figure_and_change_no_setting(results):
    before = dict(matplotlib.rcParams)
    figure = results.figure("levels", width="one_column", labels={"vlb": "Lots"})
    assert isinstance(figure, Figure) and figure.get_figwidth() * 25.4 == pytest.approx(88)
    levels = {ax.get_title("left"): ax.lines[1].get_ydata().tolist() for ax in figure.axes}
    assert levels == {"Ideal": [0, 0, 2, 0], "Standard": [0, 2, 0, 0], "Lots": [0, 2, 2, 2]}
    assert figure._repr_png_().startswith(b"\x89PNG") and dict(matplotlib.rcParams) == before


def test_a_method_that_closes_no_cycle_never_shows_as_free_of_loss(results):
    assert {"16 (1/1)", "none closed", "40 (at 20)"} <= set(texts(results.figure("guarantees")))
    assert "VLB: none closed" in texts(results.figure("cycles"))
    ax = results.figure("tradeoff").axes[0]
    places = {line.get_gid(): line.get_xdata()[0] for line in ax.lines}
    assert [line.get_ydata()[0] for line in ax.lines] == [6, -16, -40]  # gains, as `vlb` has no share
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert places == {"ideal": ticks["0"], "standard": ticks["1"], "vlb": ticks["none\nclosed"]}


def test_the_summary_leads_with_the_share_and_names_what_an_open_stretch_needs(results):
    """The ideal gains 6 by buying at 12 for 15. To end full, it pays 24 at best, and so has no share to give."""
    summary = headline(results, "base", FiguresConfig())
    assert summary.header == ["method", "share", "gain", "losing", "pay/cycle", "pay/clearing", "open loss"]
    assert summary.rows == [
        ["ideal", "100.0%", "6", "0 of 1", "0", "24", "0"],
        ["standard", "-266.7%", "-16", "1 of 1", "16", "40", "0"],
        ["vlb", "-", "-40", "none closed", "-", "40", "40"],
    ]
    assert summary.notes == ["vlb breaks even only if the energy left fetches up to 20 EUR/MWh"]


@pytest.mark.slow
def test_a_users_method_is_in_every_figure_and_drawing_never_calls_it():
    calls = []

    def halve(lots):
        calls.append(lots)
        return lots.price / 2

    define = {"halved": {"steer": "target", "lots": halve}}
    results = cleared([20, 12, 15], [2, 0, 0], define=define, methods=["halved", "ideal"])
    count = len(calls)
    for name in (
        "welfare",
        "guarantees",
        "tradeoff",
        "spread",
        "prices",
        "cycles",
        "levels",
        "lots",
        "split",
    ):
        assert any(text.startswith("Halved") for text in texts(results.figure(name))), name
    assert len(calls) == count > 0


def test_water_values_are_drawn_as_the_table_has_them():
    results = cleared([10, 30, 12, 40], [0] * 4, methods=["water_value"])
    steps = results["water_values"]
    curves, over_time, _ = results.figure("water_values").axes
    drawn = [line.get_ydata()[::2].tolist() for line in curves.lines if line.get_gid() == "curve"]
    assert drawn == steps.groupby("clearing")["value"].agg(list).tolist()
    cells = over_time.collections[0].get_array()
    assert cells[0].tolist() == steps.groupby("clearing")["value"].first().tolist() and cells.max() > 0
    assert over_time.lines[0].get_ydata().tolist() == results["accounts"]["level_mwh"].tolist()


def test_methods_on_one_spot_are_moved_apart_and_zeros_get_no_panel():
    figure = cleared([10, 30], [2, 0]).figure("tradeoff")
    (ax,) = figure.axes  # all three buy 2 MWh at 10 in one clearing
    places = [line.get_xydata()[0] for line in ax.lines]
    assert places[0].tolist() == [20, 1] and all(
        np.diff(ax.transData.transform(places)[:, 0]) < -6 * figure.dpi / 72
    )
    (leads,) = (lines for lines in ax.collections if lines.get_gid() == "moved")
    assert [lead[1].tolist() for lead in leads.get_segments()] == [[20, 1]] * 2
    assert "Losing cycles" not in texts(figure) and "no closed cycle loses" in figure.get_suptitle().replace(
        "\n", " "
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("level", {}, "no figure 'level'. Did you mean 'levels'"),
        ("sweep", {}, "needs a swept key"),
        ("levels", {"case": "other"}, "no case 'other'"),
        ("levels", {"storage": "batery"}, "Did you mean 'battery'"),
        ("prices", {"storage": "battery"}, "leave out `storage`"),
        ("split", {"clearing": 4}, "only 3 clearings"),
        ("levels", {"scenario": "seed=2"}, "no scenario 'seed=2'"),
        ("levels", {"widht": "one_column"}, "Did you mean 'width'"),
    ],
)
def test_a_wrong_choice_is_named(results, name, options, message):
    with pytest.raises(vlbmarket.InputError, match=message):
        results.figure(name, **options)


@pytest.mark.slow
def test_one_of_several_cases_or_storages_must_be_named(source):
    with pytest.raises(vlbmarket.InputError, match="add case= with one of 'example'"):
        source.results.figure("levels")
    with pytest.raises(vlbmarket.InputError, match="add storage= with one of '=b'"):
        source.results.figure("levels", case="zonal")


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_results_of_the_first_release_draw_whole_and_lead_with_the_gain(tmp_path):
    files = draw_study(FORMAT_1, tmp_path, FiguresConfig(formats=["svg"]))
    assert {"sweep.svg", "guarantees.svg", "split.svg", "summary.html"} <= {path.name for path in files}
    assert all(path.stat().st_size for path in files)
    drawn = (tmp_path / "sample" / "welfare.svg").read_text(encoding="utf-8")
    assert "Welfare gain" in drawn and "Like-for-like" not in drawn
    assert "none closed" in (tmp_path / "sample" / "table_guarantees.tex").read_text(encoding="utf-8")
    assert "none closed" in digest(FORMAT_1, {}, FiguresConfig())


@pytest.mark.parametrize("basis", ["source", "past", "own tables"])
def test_a_look_ahead_that_sees_the_true_future_is_labelled(basis):
    own = pd.DataFrame({"clearing": [1, 2], "period": 1, "quantity_mw": 10, "price": 30})
    forecast = {"offers": own, "bids": own.assign(price=50)} if basis == "own tables" else {"basis": basis}
    results = cleared([12, 20], [0, 0], methods=["look_ahead"], forecast=forecast)
    assert (TRUE_FORECASTS in headline(results, "base", FiguresConfig()).notes) == (basis == "source")
    assert any(TRUE_FORECASTS in text for text in texts(results.figure("welfare"))) == (basis == "source")
