"""Small PyPSA networks for tests."""

import logging
import warnings

import pandas as pd
import pytest

from vlbmarket.config.markets import PypsaMarket

needs_pypsa = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning"),
]


def empty_network(snapshots=4, hours=12):
    pypsa = pytest.importorskip("pypsa")
    pypsa.options.general.allow_network_requests = False
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq=pd.Timedelta(hours=hours)))
    network.snapshot_weightings.loc[:, :] = float(hours)
    return network


def town():
    """Two days of two snapshots at one bus, with a plant, a load and a battery."""
    network = empty_network()
    network.add("Bus", "a", country="DK")
    network.add("Generator", "gas", bus="a", p_nom=10, marginal_cost=[10, 50, 20, 60])
    network.add("Load", "town", bus="a", p_set=5)
    network.add("StorageUnit", "no. 1", bus="a", p_nom=1, max_hours=12)
    return network


def saved(network, folder, **keys):
    """The config of a network, which is written to `folder`."""
    with warnings.catch_warnings(action="ignore"):
        network.export_to_netcdf(folder / "net.nc")
    return PypsaMarket(source="pypsa", path=folder / "net.nc", **keys)
