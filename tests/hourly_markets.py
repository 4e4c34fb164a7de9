"""Markets of one-hour clearings for `vlbmarket.clear`, in which 10 MW are bid at 50 and 15 MW are offered."""

import pandas as pd

import vlbmarket

STORAGE = {
    "energy_mwh": 2,
    "charge_mw": 2,
    "discharge_mw": 2,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def frames(prices, offered_mw=15):
    hours = {"clearing": range(1, len(prices) + 1), "period": 1}
    return {
        "offers": pd.DataFrame({**hours, "participant": "plant", "quantity_mw": offered_mw, "price": prices}),
        "bids": pd.DataFrame({**hours, "participant": "town", "quantity_mw": 10, "price": 50}),
    }


def cleared(prices, methods, storage=None, offered_mw=15, **settings):
    """With a lossless storage of 2 MWh and 2 MW, but for the keys in `storage`."""
    storages = {"store": STORAGE | (storage or {})}
    return vlbmarket.clear(**frames(prices, offered_mw), storage=storages, methods=methods, **settings)


def given(*levels_mwh, **keys):
    return {"rule": "given", "levels_mwh": levels_mwh, **keys}


def column(results, table, name, method):
    return results.read(table, method=method)[name].tolist()
