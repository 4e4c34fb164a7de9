"""The links of a config, fitted to a market's zones and calendar."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from vlbmarket.base.errors import InputError, suggest, warn
from vlbmarket.base.tolerances import WIDEST_REACTANCES
from vlbmarket.config.markets.links import GivenLinks, LinkConfig
from vlbmarket.config.markets.series import SeriesFrame
from vlbmarket.sources.series import by_period
from vlbmarket.values.market import Calendar, Link
from vlbmarket.values.power_flow import PowerFlow


def resolve_links(given: GivenLinks, zones: Sequence[str], calendar: Calendar) -> tuple[Link, ...]:
    """The links of a config, with their zones as indices and their files read."""
    if isinstance(given, Path | SeriesFrame):
        from vlbmarket.sources.link_table import read_links  # brings in pandas, which most jobs do without

        links = read_links(given)
    else:
        links = [("market.links", link) for link in given]
    for place, link in links:
        origin, destination = link.between
        for zone in link.between:
            if zone not in zones:
                raise InputError(f"{place}: the market has no zone '{zone}'. {suggest(zone, zones)}")
        if origin == destination:
            raise InputError(f"{place}: a link joins '{origin}' to itself. Name two different zones.")
    _check_repeats(links)
    resolved = [_resolved(link, zones, calendar, f"market.links.{n}") for n, (_, link) in enumerate(links)]
    _check_loops(resolved, zones)
    return tuple(resolved)


def _check_loops(links: Sequence[Link], zones: Sequence[str]) -> None:
    """Warn of lines that do to a meshed grid what is seldom meant."""
    power_flow = PowerFlow(
        zones=len(zones),
        ends=tuple((link.origin, link.destination) for link in links),
        reactances=tuple(link.reactance for link in links),
    )
    if not power_flow.is_meshed:
        return
    lines = list(compress(links, power_flow.is_in_loop))
    for line in lines:
        reverse_mw = line.capacity_mw if line.reverse_capacity_mw is None else line.reverse_capacity_mw
        if np.any(np.maximum(line.capacity_mw, reverse_mw) == 0):
            warn(
                f"market.links: the line from '{zones[line.origin]}' to '{zones[line.destination]}' has a capacity "
                "of 0. That does not switch it off: it holds its ends at one voltage angle, which also blocks "
                "flows on the lines around it. For an outage, leave the line out."
            )
            break
    reactances = [line.reactance for line in lines if line.reactance]
    if max(reactances) >= WIDEST_REACTANCES * min(reactances):
        warn(
            f"market.links: the reactances range from {min(reactances):g} to {max(reactances):g}, so rounding can "
            "decide whether a line is full, and with it the prices. Give them all in one unit, and merge the zones "
            "that the shortest lines join."
        )


def _check_repeats(links: Sequence[tuple[str, LinkConfig]]) -> None:
    """Parallel links are fine, unless they look like the two directions of one link."""
    plain_pairs: set[frozenset[str]] = set()
    names: set[str] = set()
    two_way = {
        link.between for _, link in links if link.reactance is None and link.reverse_capacity_mw is None
    }
    for place, link in links:
        if link.name in names:
            raise InputError(f"{place}: two links are named '{link.name}'. Rename one.")
        if link.name is not None:
            names.add(link.name)
        elif link.reactance is None:
            if frozenset(link.between) in plain_pairs:
                origin, destination = link.between
                raise InputError(
                    f"{place}: '{origin}' and '{destination}' are linked twice. Give one link, with "
                    "reverse_capacity_mw if the two directions differ, or give parallel links a name each."
                )
            plain_pairs.add(frozenset(link.between))
    if opposed := sorted(pair for pair in two_way if pair[::-1] in two_way):
        warn(
            f"market.links: '{opposed[0][0]}' and '{opposed[0][1]}' have a link in each direction. Each of them "
            "works both ways, so their capacities add up. Set their reverse_capacity_mw, to 0 if they do not."
        )


def _resolved(link: LinkConfig, zones: Sequence[str], calendar: Calendar, key: str) -> Link:
    forth, back = link.capacity_mw, link.reverse_capacity_mw
    return Link(
        origin=zones.index(link.between[0]),
        destination=zones.index(link.between[1]),
        capacity_mw=by_period(forth, calendar, f"{key}.capacity_mw"),
        reverse_capacity_mw=None if back is None else by_period(back, calendar, f"{key}.reverse_capacity_mw"),
        reactance=link.reactance,
        name=link.name or "",
    )
