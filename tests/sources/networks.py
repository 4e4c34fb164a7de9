"""Small PyPSA networks for tests."""

import logging
import os
import warnings

import pandas as pd
import pytest

import vlbmarket
from vlbmarket.config.markets import PypsaMarket

needs_pypsa = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning"),
]


def examples(usually):
    """How many seeded examples to try."""
    return max(1, round(usually * float(os.environ.get("VLBMARKET_EXAMPLES", 1))))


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


def optimum(network):
    """PyPSA's own operating cost."""
    keys = {"multi_investment_periods": network.has_investment_periods, "include_objective_constant": False}
    assert network.optimize(log_to_console=False, **keys) == ("ok", "optimal")
    network.model.solver_model = None  # or the network cannot be copied
    return network.objective


def ideal_costs(market, **settings):
    """The operating cost with and without the storages, where load that is shed costs its value."""
    summary = vlbmarket.clear(**market.arguments(methods=["ideal"], **settings))["summary"].iloc[0]
    cost = market.bids["quantity_mw"] @ market.bids["price"] * market.period_hours - summary["welfare"]
    return cost, cost + summary["welfare_gain"]


def loaded(network, folder, **keys):
    return vlbmarket.load_market(source="pypsa", path=saved(network, folder).path, **keys)
