"""A network's generators and loads as orders."""

from collections.abc import Iterator

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError
from vlbmarket.base.limits import MAX_MAGNITUDE
from vlbmarket.sources.common.outline import StandingOrder
from vlbmarket.sources.pypsa.grid import Topology
from vlbmarket.sources.pypsa.network import Components, Network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed


def standing_orders(
    network: Network, topology: Topology, lost_load: float, findings: Findings
) -> list[StandingOrder]:
    generators, loads = (network[kind].where(topology.holds(network[kind])) for kind in ("Generator", "Load"))
    return [
        *_of_generators(generators, topology, lost_load, findings),
        *_of_loads(loads, topology, lost_load, set(generators.names), findings),
    ]


def _of_generators(
    generators: Components, topology: Topology, lost_load: float, findings: Findings
) -> Iterator[StandingOrder]:
    """A generator offers what it can feed in, and bids for what it can draw, both at its marginal cost."""
    generators = generators.where(generators["sign"] != 0)
    sign = generators["sign"].astype(float)  # also a change of unit, as in load shedding that counts in kW
    ends = sign * generators.limit("p_min_pu"), sign * generators.limit("p_max_pu")
    lowest, highest = np.where(sign > 0, ends, ends[::-1])
    price = _bounded(generators, "marginal_cost", generators.series("marginal_cost") / sign)
    findings.omit(Omission.MINIMUM, generators.named((ends[0] * sign > 0).any(axis=0)), "p_min_pu")
    findings.omit(Omission.MINIMUM, generators.named((ends[1] * sign < 0).any(axis=0)), "p_max_pu")
    if dear := generators.named(((price >= lost_load) & (highest > 0)).any(axis=0)):
        findings.caution(
            f"load is shed before {listed(dear)} would run, since market.value_of_lost_load, {lost_load:g}, "
            "is not above the marginal cost"
        )
    for n, name in enumerate(generators.names):
        zone = topology.zones[topology.zone_of[generators["bus"][n]]]
        for is_bid, quantity_mw in ((False, highest[:, n]), (True, -lowest[:, n])):
            if (quantity_mw > 0).any():
                yield StandingOrder(
                    name,
                    zone,
                    quantity_mw=quantity_mw.clip(0, MAX_MAGNITUDE) + 0.0,
                    price=price[:, n],
                    is_bid=is_bid,
                )


def _of_loads(
    loads: Components, topology: Topology, lost_load: float, taken: set[str], findings: Findings
) -> Iterator[StandingOrder]:
    demand_mw = _bounded(loads, "p_set", -loads["sign"].astype(float) * loads.series("p_set"))
    findings.omit(Omission.NEGATIVE_LOAD, loads.named((demand_mw < 0).any(axis=0)), "p_set")
    for n, name in enumerate(loads.names):
        zone = topology.zones[topology.zone_of[loads["bus"][n]]]
        participant = f"{name} (Load)" if name in taken else name
        if (demand_mw[:, n] > 0).any():
            yield StandingOrder(
                participant, zone, quantity_mw=demand_mw[:, n].clip(0) + 0.0, price=lost_load, is_bid=True
            )
        if (demand_mw[:, n] < 0).any():
            yield StandingOrder(participant, zone, quantity_mw=(-demand_mw[:, n]).clip(0) + 0.0, price=0.0)


def _bounded(components: Components, attribute: str, values: Floats) -> Floats:
    for name in components.named((np.abs(values) > MAX_MAGNITUDE).any(axis=0))[:1]:
        raise InputError(f"{name} has a {attribute} beyond the limit of ±{MAX_MAGNITUDE:g}. Lower it.")
    return values
