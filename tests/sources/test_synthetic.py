"""The synthetic system."""

import subprocess
import sys

import numpy as np
import pytest
from sources.market_checks import merit_order, rows_of

from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import SyntheticMarket
from vlbmarket.sources import input_files, is_seeded, load_market, outline


def synthetic(seed=1, **keys):
    return load_market(SyntheticMarket(source="synthetic", **keys), seed)


def series(market, participant):
    return market.orders.quantity_mw[market.orders.participant == market.participants.index(participant)]


@pytest.mark.parametrize("period_hours", [1, 0.25])
def test_a_longer_run_starts_with_the_shorter_one(period_hours):
    short, long = (synthetic(days=days, zones=2, period_hours=period_hours) for days in (2, 5))
    for bids in (False, True):
        start = rows_of(short, bids=bids)
        assert rows_of(long, bids=bids)[: len(start)] == start


def test_the_seed_alone_sets_the_weather():
    base, reshaped = synthetic(days=5), synthetic(days=5, wind_mw=4000, thermal_mw=500)
    assert series(reshaped, "wind") == pytest.approx(series(base, "wind") / 2)
    assert np.array_equal(series(synthetic(days=5, wind_persistence_days=9), "solar"), series(base, "solar"))
    assert not np.allclose(series(synthetic(seed=2, days=5), "wind"), series(base, "wind"))


def test_a_year_is_believable():
    market = synthetic()
    wind_mw, solar_mw, load_mw = (
        series(market, name).reshape(365, 24) for name in ("wind", "solar", "firm_load")
    )
    assert 30 <= len(market.orders) / market.zone_periods <= 50
    assert 0.25 < wind_mw.mean() / 8000 < 0.4
    assert np.corrcoef(wind_mw.mean(1)[1:], wind_mw.mean(1)[:-1])[0, 1] > 0.6
    assert not solar_mw[:, 0].any()
    assert solar_mw[150:210].mean() > 2 * solar_mw[:30].mean()
    assert load_mw[6::7].mean() < 0.9 * load_mw[2::7].mean()
    assert load_mw[150:210].mean() < 0.9 * load_mw[:30].mean()
    prices = merit_order(market)[0].reshape(365, 24)
    assert 30 < prices.mean() < 80
    assert prices.mean(1).std() > prices.std(1).mean(), (
        "prices should vary more between days than within them"
    )


def test_zones_are_unlike_and_share_the_totals():
    market = synthetic(days=60, zones=["north", "centre"])
    assert market.zones == ("centre", "north")
    assert series(market, "wind_north").mean() > 2 * series(market, "wind_centre").mean()
    total_mw = series(market, "firm_load_north") + series(market, "firm_load_centre")
    assert total_mw.mean() == pytest.approx(series(synthetic(days=60), "firm_load").mean(), rel=0.03)


def test_outline():
    config = SyntheticMarket(source="synthetic", days=3, zones=2, period_hours=0.5)
    assert (outline(config).zones, outline(config).calendar.periods.tolist()) == (("1", "2"), [48] * 3)
    assert is_seeded(config)
    assert input_files(config) == []
    with pytest.raises(InputError, match="more than the limit"):
        outline(SyntheticMarket(source="synthetic", days=40_000, zones=10))


@pytest.mark.parametrize("keys", [{"zones": []}, {"zones": ["a", "a"]}, {"period_hours": 0.3}, {"days": 0}])
def test_wrong_keys(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        SyntheticMarket(source="synthetic", **keys)


def test_it_needs_no_heavy_library():
    script = (
        "import sys, vlbmarket.sources as s, vlbmarket.config.markets as m;"
        "s.load_market(m.SyntheticMarket(source='synthetic', days=1), 1);"
        "assert not {'cvxpy', 'openpyxl', 'pandas', 'pyarrow', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
