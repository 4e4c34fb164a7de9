"""The tutorial's code runs, and gives the output, the pictures and the numbers that its text states."""

import re

import pytest

import vlbmarket
from docs.site.tutorial import PAGE, PICTURES, run

pytestmark = pytest.mark.slow

TEXT = PAGE.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def tutorial(folder):
    return run(TEXT, folder)


def changed(folder, old, new):
    """The tutorial's variables after a reader has edited its code. No pictures are drawn."""
    assert old in TEXT
    return run(re.sub(r"(?m)^draw_.*$", "", TEXT.replace(old, new)), folder)[0]


def summary(results):
    return results["summary"].set_index("method")


def assert_stated(*phrases):
    prose = " ".join(TEXT.split())
    assert [phrase for phrase in phrases if phrase not in prose] == []


def test_the_code_prints_what_the_page_shows(tutorial):
    _, outputs = tutorial
    assert len(outputs) == TEXT.count("```python")
    assert sum(bool(shown) for _, shown in outputs) == TEXT.count("```text")
    for printed, shown in outputs:
        assert printed.split() == shown.split()


def test_the_code_draws_the_pictures_that_the_page_shows(tutorial, folder):
    shown = set(re.findall(r"\]\(tutorial/(.+?)\)", TEXT))
    assert shown == {path.name for path in folder.iterdir()} == {path.name for path in PICTURES.iterdir()}


def test_the_numbers_of_the_loss_and_the_lot(tutorial):
    results = tutorial[0]["two_hours"]
    bought, sold = results.read("storage", method="standard").itertuples()
    paid, earned = results.read("accounts", method="standard")["surplus"].abs()
    without, with_lot = (
        results.read("prices", method=method, clearing=2).iloc[0] for method in ("standard", "vlb")
    )
    assert_stated(
        f"To deliver {sold.discharge_mw:g} MWh, it must hold {bought.level_mwh:g} MWh "
        f"and buy {bought.charge_mw:g} MWh, which costs {paid:g}.",
        f"the storage loses {-summary(results).storage_surplus['standard']:g}.",
        f"Every price from {without.price_low:g} to {without.price_high:g} clears",
        f"earns {earned:g} for energy that cost it {paid:g}.",
        f"the midpoint, {(without.price_low + without.price_high) / 2:g},",
        f"only from {with_lot.price_low:g} to {with_lot.price_high:g},",
    )


def test_the_numbers_of_the_stuck_lot_and_the_discount(tutorial):
    results = tutorial[0]["six_hours"]
    gain = summary(results).welfare_gain
    first, second, third, _ = results.read("lots", method="discounted_vlb")["price"]
    cycle = results.read("cycles", method="discounted_vlb").iloc[0]
    prices = results.read("prices", method="discounted_vlb").set_index("clearing")["price"]
    assert prices.tolist() == pytest.approx(tutorial[0]["market_price"])
    assert results.read("storage", method="vlb")["level_mwh"].tolist() == pytest.approx([2.5] * 5 + [0])
    assert (gain["discounted_vlb"] - gain["vlb"]) / (gain["standard"] - gain["vlb"]) == pytest.approx(0.5)
    assert_stated(
        f"The lot is priced at {results.read('lots', method='vlb')['price'].max():g},",
        f"it adds {gain['vlb']:g} to welfare",
        f"and adds {gain['standard']:g}.",
        f"falls from {first:.2f} to {second:.2f} and then to {third:.2f}, "
        f"so it sells at {prices[cycle.last_clearing]:g} in clearing {cycle.last_clearing}.",
        "wins back half of the welfare",
        f"the first cycle loses {-cycle.storage_surplus:g},",
    )


def test_the_exercises(tmp_path):
    steeper = changed(tmp_path, "discount=0.35,", "discount=0.6,")["six_hours"]
    mended = summary(changed(tmp_path, "[2.5, 0, 2.5, 0, 2.5, 0]", "[0, 0, 2.5, 0, 2.5, 0]")["six_hours"])
    assert mended.welfare_gain["vlb"] == pytest.approx(mended.welfare_gain["ideal"])
    assert_stated(
        f"still sells in clearing {steeper.read('cycles', method='discounted_vlb').last_clearing.min()}.",
        f"reaches the ideal gain of {mended.welfare_gain['vlb']:g}.",
    )


def test_the_code_uses_only_the_public_api():
    assert set(re.findall(r"vlbmarket\.(\w+)", TEXT)) <= set(vlbmarket.__all__)
    assert "from vlbmarket" not in TEXT
