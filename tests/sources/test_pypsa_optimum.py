"""`ideal` on a PyPSA network costs what PyPSA's own optimum does."""

import numpy as np
import pytest
from public_data import public_data
from sources.networks import empty_network, needs_pypsa, saved

import vlbmarket

pytestmark = needs_pypsa


def ideal_costs(path, **keys):
    """The operating cost with and without the storages, where load that is shed costs its value."""
    market = vlbmarket.load_market(source="pypsa", path=path, **keys)
    summary = vlbmarket.clear(**market.arguments(methods=["ideal"]))["summary"].iloc[0]
    cost = market.bids["quantity_mw"] @ market.bids["price"] * market.period_hours - summary["welfare"]
    return cost, cost + summary["welfare_gain"]


def random_network(seed, snapshots=18):
    """Three buses with one-way and two-way links, and storages of every kind."""
    rng = np.random.default_rng(seed)
    network, buses = empty_network(snapshots, hours=int(rng.choice([3, 4, 8]))), ["a", "b", "c"]

    def series(low, high):
        return rng.uniform(low, high, snapshots)

    network.add("Bus", buses)
    for bus, after in zip(buses, np.roll(buses, 1), strict=True):
        network.add("Load", bus, bus=bus, p_set=series(10, 60))
        network.add("Generator", f"peak {bus}", bus=bus, p_nom=60, marginal_cost=series(40, 200))
        wind = {"p_max_pu": series(0, 1) ** 2, "marginal_cost": rng.uniform(-8, 8)}
        network.add("Generator", f"wind {bus}", bus=bus, p_nom=120, **wind)
        flow = {"p_max_pu": series(0.2, 1), "p_min_pu": rng.choice([0, -0.5])}
        network.add("Link", f"from {bus}", bus0=bus, bus1=after, p_nom=rng.uniform(5, 30), **flow)
        network.add(
            "StorageUnit",
            f"unit {bus}",
            bus=bus,
            p_nom=10,
            max_hours=16,
            p_min_pu=-rng.choice([0, 0.6, 1]),
            efficiency_store=rng.uniform(0.7, 1),
            efficiency_dispatch=rng.uniform(0.7, 1),
            standing_loss=rng.uniform(0, 0.03),
            marginal_cost=rng.uniform(0, 5),
            inflow=series(0, 12) * rng.integers(2),
            state_of_charge_initial=rng.choice([0, 50, 160]),
            cyclic_state_of_charge=rng.random() < 0.4,
        )
    network.add("Bus", "cavern", carrier="H2")
    physics = {"standing_loss": 0.004, "marginal_cost": 1} if seed % 2 else {"e_min_pu": 0.1, "e_max_pu": 0.9}
    network.add(
        "Store", "cavern", bus="cavern", e_nom=500, e_initial=100, e_cyclic=rng.random() < 0.5, **physics
    )
    network.add("Link", "in", bus0="b", bus1="cavern", p_nom=20, efficiency=0.7, marginal_cost=2)
    network.add("Link", "out", bus0="cavern", bus1="b", p_nom=25, efficiency=0.5, marginal_cost=3)
    network.add("Store", "tank", bus="c", e_nom=40, standing_loss=0.01, e_initial=rng.uniform(0, 30))
    return network


@pytest.mark.filterwarnings("error::vlbmarket.VlbWarning")
@pytest.mark.parametrize("seed", range(4))
def test_ideal_equals_pypsa_on_random_networks(tmp_path, seed):
    network = random_network(seed)
    path = saved(network, tmp_path).path
    assert network.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    assert ideal_costs(path, zones="buses")[0] == pytest.approx(network.objective, rel=1e-7)


@pytest.mark.filterwarnings("ignore::vlbmarket.VlbWarning")
@pytest.mark.parametrize(
    ("name", "costs"),
    [
        ("scigrid-de.nc", (4_640_542.60, 4_716_313.03)),
        ("model-energy-solved.nc", (190_144_171.07, 20_593_943_367.23)),
    ],
)
def test_ideal_meets_the_optima_of_pypsa_on_its_example_networks(name, costs):
    """The costs are those that PyPSA 1.4.0 finds as one zone, with and without the storages."""
    pytest.importorskip("pypsa")
    assert ideal_costs(public_data("pypsa") / name) == pytest.approx(costs, rel=1e-6)
