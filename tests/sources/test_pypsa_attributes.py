"""Whichever attribute of a PyPSA network changes, we meet PyPSA's optimum or name that attribute.

The attributes come from PyPSA's own list. A few are tried by default, and all with VLBMARKET_EXAMPLES=100.
"""

import random
import re
import warnings

import numpy as np
import pytest
from sources.networks import empty_network, examples, ideal_costs, loaded, needs_pypsa, optimum, town

from vlbmarket import InputError, VlbWarning
from vlbmarket.sources.pypsa import opening

pytestmark = needs_pypsa

# The component of each kind that is changed.
CHANGED = {
    "Bus": ["b"],
    "Carrier": ["gas"],
    "Generator": ["coal"],
    "Load": ["b"],
    "Line": ["ab"],
    "Transformer": ["ca"],
    "Link": ["cable", "in"],
    "StorageUnit": ["dam"],
    "Store": ["cavern"],
    "ShuntImpedance": ["shunt"],
}
TEXTS = {
    "bus": "c",
    "bus0": "c",
    "bus1": "b",
    "carrier": "DC",
    "control": "PV",
    "model": "pi",
    "Line type": "243-AL1/39-ST1A 110.0",
    "Transformer type": "160 MVA 380/110 kV",
}
# Where a message has other words for the cause than the attribute's name.
CAUSES = {
    "phase_shift_max": "phase shifts",
    "Link bus0": "other carriers",
    "Link bus1": "other carriers",
    "Store bus": "other carriers",
    "Store active": "other carriers",
    "Link active": "other carriers",
}


@pytest.fixture(scope="module")
def unchanged():
    """A congested loop with a link beside it, in which every component is in use."""
    network = empty_network(snapshots=4, hours=12)
    buses = ["a", "b", "c"]
    network.add("Carrier", "gas")
    network.add("Bus", buses, v_nom=110)
    network.add("Bus", "cavern", carrier="H2")
    network.add("Load", buses, bus=buses, p_set=[10, 50, 30])
    network.add("Generator", "coal", bus="a", p_nom=90, marginal_cost=20, carrier="gas")
    network.add("Generator", "wind", bus="a", p_nom=120, p_max_pu=[1, 0.1, 0.9, 0])
    for number, bus in enumerate(buses):
        network.add("Generator", bus, bus=bus, p_nom=200, marginal_cost=np.array([40, 190, 50, 210]) + number)
    network.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=[20, 30], s_nom=30, length=40)
    network.add("Transformer", "ca", bus0="c", bus1="a", x=0.1, s_nom=40)
    network.add("Link", "cable", bus0="a", bus1="b", p_nom=5)
    network.add("ShuntImpedance", "shunt", bus="a")
    unit = {"p_nom": 8, "max_hours": 10, "efficiency_store": 0.9, "state_of_charge_initial": 20}
    network.add("StorageUnit", "dam", bus="b", **unit)
    network.add("Store", "cavern", bus="cavern", e_nom=50, e_initial=20)
    network.add("Link", ["in", "out"], bus0=["a", "cavern"], bus1=["cavern", "a"], p_nom=4, efficiency=0.8)
    return network


def all_attributes(components):
    found = [
        (kind, name, attribute)
        for kind, names in CHANGED.items()
        for attribute, status in components[kind].defaults["status"].items()
        for name in names
        if status.startswith("Input") and attribute != "name"
    ]
    random.Random(0).shuffle(found)
    return found


def change(network, kind, name, attribute):
    """Give an attribute another value that makes sense for it, by snapshot for every other one that may vary."""
    rng = random.Random(f"{kind} {name} {attribute}")
    components = network.components[kind]
    listed, old = components.defaults.loc[attribute], components.static.loc[name, attribute]
    if listed["typ"] is bool:
        new = not old
    elif listed["typ"] is str:
        new = TEXTS.get(f"{kind} {attribute}", TEXTS.get(attribute, "other"))
    elif listed["typ"] is int:
        new = old + 1
    else:
        new = rng.uniform(0.3, 0.7) * (old if old and np.isfinite(old) else 0.1 if "loss" in attribute else 1)
    if listed["varying"] and rng.random() < 0.5:
        components.dynamic[attribute][name] = [new * rng.uniform(0.5, 1) for _ in network.snapshots]
    else:
        components.static.loc[name, attribute] = new


@pytest.mark.filterwarnings("ignore::vlbmarket.VlbWarning")
@pytest.mark.parametrize("number", range(examples(4)))
def test_a_changed_attribute_gives_the_optimum_of_pypsa_or_is_named(tmp_path, unchanged, number):
    attributes = all_attributes(unchanged.components)
    if number >= len(attributes):
        pytest.skip("all attributes have been tried")
    kind, name, attribute = attributes[number]
    print(kind, name, attribute)
    network = unchanged.copy()
    change(network, kind, name, attribute)
    cause = CAUSES.get(f"{kind} {attribute}", CAUSES.get(attribute, attribute))
    try:
        with warnings.catch_warnings(record=True, action="always", category=VlbWarning) as caught:
            market = loaded(network, tmp_path, zones="buses", power_flow=True)
        said = [str(warning.message) for warning in caught if warning.category is VlbWarning]
    except InputError as error:
        said = [str(error)]
    text = " ".join(message.partition("net.nc: ")[2] for message in said)
    assert "does not know" not in text
    if text:
        assert re.search(rf"\b{cause}\b", text)
        assert f"'{name}'" in text
    else:
        assert ideal_costs(market)[0] == pytest.approx(optimum(network), rel=1e-7)


def test_an_attribute_of_a_later_pypsa_is_named_once_it_is_set(tmp_path, monkeypatch):
    def later_network(path, imported=opening._imported):
        network = imported(path)
        generators = network.components["Generator"]
        listing = generators.defaults.copy()
        listing.loc["water_use"] = listing.loc["fom_cost"]
        monkeypatch.setitem(vars(generators.ctype), "defaults", listing)
        return network

    network = town()
    network.add("Generator", "coal", bus="a", p_nom=1)
    network.generators["water_use"] = [0.0, 2.0]
    monkeypatch.setattr(opening, "_imported", later_network)
    with pytest.warns(VlbWarning, match=r"does not know \(Generator 'coal'\) \[water_use\]"):
        loaded(network, tmp_path)
