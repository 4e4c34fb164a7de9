"""Users are told how much load the market without storage sheds."""

import warnings

import pandas as pd
import pytest
from studies import small_case, workflow_of, write_study

import vlbmarket
from vlbmarket.api.clearing import MarketKeys
from vlbmarket.app.check import check
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.headline import headline
from vlbmarket.sources.tables.frames import market_from_frames
from vlbmarket.values.shedding import least_shed_mwh

STORAGE = small_case()["storage"]


def orders(*rows):
    """Each row stands in both periods of one clearing."""
    frame = pd.DataFrame(rows, columns=["zone", "participant", "quantity_mw", "price"])
    return pd.concat([frame.assign(clearing=1, period=period) for period in (1, 2)], ignore_index=True)


@pytest.mark.parametrize(
    ("plant", "capacity_mw", "shed_mw"),
    [
        ("watershed", 9, 0),
        ("watershed", 5, 1),
        ("b load shedding", 9, 1),
        ("b load", 5, 5),
        ("DE0 12 load", 9, 1),
        ("peak load", 9, 0),
        ("Base Load", 9, 0),
        ("DE mid load", 5, 1),
    ],
)
def test_unserved_firm_load_and_shedding_generators_count(plant, capacity_mw, shed_mw):
    """Zone b needs 10 MW, and has 4 of its own. Its flexible bid is never served, and is no shedding."""
    offers = orders(("a", "gas", 20, 10), ("b", plant, 4, 300))
    bids = orders(("b", "town", 10, 1000), ("b", "flexible", 3, 5))
    keys = {"links": [{"between": ["a", "b"], "capacity_mw": capacity_mw}], "value_of_lost_load": 1000}
    storage = {"battery": STORAGE["battery"] | {"zone": "a"}}
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = vlbmarket.clear(
            offers, bids, period_hours=3, storage=storage, methods=["ideal", "myopic"], **keys
        )
    assert results["summary"]["shed_no_storage_mwh"].tolist() == pytest.approx([6 * shed_mw] * 2)
    said = [str(warning.message) for warning in caught if "shed" in str(warning.message)]
    assert [text.split(" of load")[0] for text in said] == [f"without storage, {6 * shed_mw} MWh"] * bool(
        shed_mw
    )
    assert headline(results, "base", FiguresConfig()).warnings == said

    given = MarketKeys(coordinates=None, **keys)
    market = given.added_to(market_from_frames(offers, bids, links=given.links, period_hours=3))
    assert least_shed_mwh(market) == pytest.approx(6 * shed_mw)


def test_check_gives_the_amount_without_clearing(tmp_path):
    keys = {"source": "synthetic", "days": 1, "thermal_mw": 0, "wind_mw": 0, "solar_mw": 0}
    load_mwh = vlbmarket.load_market(keys).bids.query("price == 1000")["quantity_mw"].sum()
    case = {"market": keys, "storage": STORAGE, "methods": ["ideal"]}
    with pytest.warns(
        vlbmarket.VlbWarning, match=f"case a: without storage, {load_mwh:,.0f} MWh of load are shed"
    ):
        list(check(workflow_of(write_study(tmp_path, {"a": case}, output=str(tmp_path / "out")))))
