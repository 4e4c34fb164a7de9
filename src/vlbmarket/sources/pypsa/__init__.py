"""A PyPSA network as a market: generators offer, loads bid, lines join the zones, and its storages come along."""

from collections.abc import Sequence

from vlbmarket.base.errors import InputError, located
from vlbmarket.config.markets import PypsaMarket
from vlbmarket.sources.common.inputs import input_files
from vlbmarket.sources.common.outline import Outline, StandingOrder, market_of_standing_orders
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.pypsa.attributes import walk_attributes
from vlbmarket.sources.pypsa.branches import zone_links
from vlbmarket.sources.pypsa.grid import (
    Topology,
    coordinates,
    note_islands,
    note_other_carriers,
    sort_buses,
    suppliers,
)
from vlbmarket.sources.pypsa.network import NOMINAL, Network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.sources.pypsa.opening import open_network
from vlbmarket.sources.pypsa.orders import standing_orders
from vlbmarket.sources.pypsa.snapshots import snapshot_calendar
from vlbmarket.sources.pypsa.storages import network_storages
from vlbmarket.values.market import Link, Market
from vlbmarket.values.shedding import least_shed_mwh


def outline(config: PypsaMarket) -> Outline:
    return _read(config)[0]


def load(config: PypsaMarket, seed: int) -> Market:
    layout, links, orders = _read(config)
    return market_of_standing_orders(layout, links, orders)


def _read(config: PypsaMarket) -> tuple[Outline, tuple[Link, ...], list[StandingOrder]]:
    input_files(config)
    findings = Findings()
    with located(str(config.path)):
        network = open_network(config.path, config.investment_period, findings)
        calendar = snapshot_calendar(network.weightings, config.clearing_hours, findings)
        topology = sort_buses(network, config)
        _check_sizing(network, topology, findings)
        note_other_carriers(network, topology, findings)
        note_islands(network, topology, findings)
        walk_attributes(network, topology, findings)
        links = zone_links(network, topology, config.power_flow, findings)
        storages, inflows = network_storages(network, topology, calendar.hours, findings)
        orders = standing_orders(network, topology, config.value_of_lost_load, findings) + inflows
        periods = len(calendar.hours)
        check_size("market", periods=periods, zones=len(topology.zones), rows=periods * len(orders))
        layout = Outline(
            calendar=calendar,
            zones=topology.zones,
            notes=findings.notes(),
            storages=tuple(storages),
            coordinates=coordinates(network, topology),
            value_of_lost_load=config.value_of_lost_load,
        )
        _check_supply(layout, links, orders, suppliers(network, topology))
    findings.warn(config.path)
    return layout, links, orders


def _check_sizing(network: Network, topology: Topology, findings: Findings) -> None:
    unbuilt = []
    for components in network.with_capacity():
        nominal = NOMINAL[components.kind]
        findings.omit(Omission.UNSIZED, components.named(components.is_unsized()), f"{nominal}_extendable")
        findings.omit(Omission.OTHER_OPTIMUM, components.named(components.has_other_optimum()), nominal)
        findings.omit(
            Omission.OLD_OPTIMUM, components.named(components.has_doubtful_optimum()), f"{nominal}_opt"
        )
        unbuilt += components.named(components.is_optimised() & (components.capacity() == 0))
    if unbuilt:
        findings.remark(
            f"have an optimised capacity of 0, as does anything that is added after the optimisation: "
            f"{listed(unbuilt, 20)}"
        )
    generators = network["Generator"].where(topology.holds(network["Generator"]))
    lacking = generators.named(generators.is_unsized() & (generators.capacity() == 0))
    if 2 * len(lacking) > len(generators):
        raise InputError(
            f"most of its generators are extendable and were never sized, so they have no capacity: "
            f"{listed(lacking)}. Run n.optimize() in PyPSA and export the solved network, or set p_nom."
        )


def _check_supply(
    layout: Outline, links: Sequence[Link], orders: Sequence[StandingOrder], left_out: Sequence[str]
) -> None:
    """Refuse a market that lacks a side, or that sheds load while plants are `left_out`.

    Storages do not count as supply here, because their gain is measured against the market without them.
    """
    if left_out and orders and (mwh := least_shed_mwh(market_of_standing_orders(layout, links, orders))):
        raise InputError(
            f"its load cannot be served without {listed(left_out)}, which draw on other carriers that a market "
            f"does not represent: {mwh:,.1f} MWh or more would be shed without storage. "
            "Replace each by a Generator, with the fuel's cost in its marginal cost."
        )
    for is_bid, lacking in ((False, "generator with any capacity"), (True, "load")):
        if not any(order.is_bid == is_bid for order in orders):
            raise InputError(f"it has no {lacking} at the market's buses. Add one, or check market.carriers.")
