"""A PyPSA network as a market: generators offer, loads bid, lines join the zones, and its storages come along."""

from collections.abc import Sequence

import numpy as np

from vlbmarket.base.errors import InputError, located
from vlbmarket.config.markets import PypsaMarket
from vlbmarket.sources.common.inputs import input_files
from vlbmarket.sources.common.outline import Outline, StandingOrder, market_of_standing_orders
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.pypsa.grid import Topology, coordinates, other_carriers, sort_buses, zone_links
from vlbmarket.sources.pypsa.network import Network, open_network
from vlbmarket.sources.pypsa.omissions import Findings, Omission, listed
from vlbmarket.sources.pypsa.orders import standing_orders
from vlbmarket.sources.pypsa.snapshots import snapshot_calendar
from vlbmarket.sources.pypsa.storages import network_storages
from vlbmarket.values.market import Link, Market, Storage


def outline(config: PypsaMarket) -> Outline:
    return _read(config)[0]


def load(config: PypsaMarket, seed: int) -> Market:
    layout, links, orders = _read(config)
    return market_of_standing_orders(layout, links, orders)


def _read(config: PypsaMarket) -> tuple[Outline, tuple[Link, ...], list[StandingOrder]]:
    input_files(config)
    findings = Findings()
    with located(str(config.path)):
        network = open_network(config.path)
        calendar = snapshot_calendar(network.weightings, config.clearing_hours, findings)
        grid, periods = sort_buses(network, config), len(calendar.hours)
        _check_sizing(network, grid, findings)
        suppliers = other_carriers(network, grid, findings)
        links = zone_links(network, grid, findings)
        storages, inflows = network_storages(network, grid, calendar.hours, findings)
        orders = standing_orders(network, grid, config.value_of_lost_load, findings) + inflows
        findings.omit(Omission.GLOBAL, network["GlobalConstraint"].named())
        check_size("market", periods=periods, zones=len(grid.zones), rows=periods * len(orders))
        _check_supply(orders, storages, suppliers, config.value_of_lost_load, findings)
    findings.warn(config.path)
    layout = Outline(
        calendar=calendar,
        zones=grid.zones,
        notes=findings.notes(),
        storages=tuple(storages),
        coordinates=coordinates(network, grid),
        value_of_lost_load=config.value_of_lost_load,
    )
    return layout, links, orders


def _check_sizing(network: Network, grid: Topology, findings: Findings) -> None:
    for components in network.with_capacity():
        findings.omit(Omission.UNSIZED, components.named(components.is_unsized()))
        findings.omit(Omission.OTHER_OPTIMUM, components.named(components.has_other_optimum()))
    generators = network["Generator"].where(grid.holds(network["Generator"]))
    unbuilt = generators.named(generators.is_unsized() & (generators.capacity() == 0))
    if 2 * len(unbuilt) > len(generators):
        raise InputError(
            f"most of its generators are extendable and were never sized, so they have no capacity: "
            f"{listed(unbuilt)}. Run n.optimize() in PyPSA and export the solved network, or set p_nom."
        )


def _check_supply(
    orders: Sequence[StandingOrder],
    storages: Sequence[Storage],
    suppliers: Sequence[str],
    lost_load: float,
    findings: Findings,
) -> None:
    """Refuse a market that lacks a side, or is short of power because its `suppliers` are left out."""
    offered_mw = sum(order.quantity_mw for order in orders if not order.is_bid)
    load_mw = sum(order.quantity_mw for order in orders if order.is_bid and np.all(order.price == lost_load))
    short = int(np.sum(load_mw > (offered_mw + sum(s.discharge_mw for s in storages)) * (1 + 1e-6)))
    if short and suppliers:
        raise InputError(
            f"its load cannot be served without {listed(suppliers)}, which draw on other carriers that a market "
            "does not represent. Replace each by a Generator, with the fuel's cost in its marginal cost."
        )
    for is_bid, lacking in ((False, "generator with any capacity"), (True, "load")):
        if not any(order.is_bid == is_bid for order in orders):
            raise InputError(f"it has no {lacking} at the market's buses. Add one, or check market.carriers.")
    if short:
        findings.caution(
            f"load exceeds all generators and storages together in {short:,} snapshot(s), so it is shed there "
            f"at the value of lost load, {lost_load:g}"
        )
