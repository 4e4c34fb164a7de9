"""Each group's gain over the market without storage, on examples that can be worked by hand."""

import pandas as pd
import pytest

import vlbmarket

GAINS = ["storage_surplus", "generator_gain", "load_gain", "congestion_rent_gain", "welfare_gain"]
OFFERS = {"clearing": [1, 1, 2, 2], "period": 1, "price": [10, 25, 30, 60]}
BIDS = pd.DataFrame({"clearing": [1, 2], "period": 1, "quantity_mw": 10, "price": 100})


def gains(offered_mw, power_mw, **settings):
    battery = {"energy_mwh": 4, "charge_mw": power_mw, "discharge_mw": power_mw}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    offers = pd.DataFrame(OFFERS | {"quantity_mw": offered_mw})
    results = vlbmarket.clear(offers, BIDS, storage={"battery": battery}, methods=["ideal"], **settings)
    return results["summary"][GAINS].iloc[0].tolist()


def test_loads_gain_where_the_storage_lowers_the_peak_by_more_than_it_lifts_the_trough():
    """Prices go from 10 and 60 to 25 and 30. Loads save 10 x 15, and generators go from 7 x 30 to 13 x 15."""
    assert gains([13, 5, 7, 5], power_mw=4) == pytest.approx([20, -15, 150, 0, 155])


@pytest.mark.parametrize("price_rule", ["midpoint", "lowest", "highest"])
def test_an_idle_storage_changes_no_surplus_under_any_price_rule(price_rule):
    """The load ends on the edge of a step, so each rule settles at another price."""
    assert gains([10, 5, 10, 5], power_mw=0, price_rule=price_rule) == pytest.approx([0] * 5)
