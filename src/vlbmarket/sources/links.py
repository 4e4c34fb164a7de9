"""The links of a config, fitted to a market's zones and calendar."""

from collections.abc import Sequence

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.markets import LinkConfig
from vlbmarket.sources.series import by_period
from vlbmarket.values.market import Calendar, Link


def resolve_links(links: Sequence[LinkConfig], zones: Sequence[str], calendar: Calendar) -> tuple[Link, ...]:
    """The links of a config, with their zones as indices and their files read."""
    resolved: dict[frozenset[str], Link] = {}
    for index, link in enumerate(links):
        origin, destination = link.between
        for zone in link.between:
            if zone not in zones:
                raise InputError(f"market.links: the market has no zone '{zone}'. {suggest(zone, zones)}")
        if origin == destination:
            raise InputError(f"market.links: a link joins '{origin}' to itself. Name two different zones.")
        pair = frozenset(link.between)
        if pair in resolved:
            raise InputError(
                f"market.links: '{origin}' and '{destination}' are linked twice. "
                "Give one link, with reverse_capacity_mw if the two directions differ."
            )
        key, back = f"market.links.{index}", link.reverse_capacity_mw
        resolved[pair] = Link(
            zones.index(origin),
            zones.index(destination),
            by_period(link.capacity_mw, calendar, f"{key}.capacity_mw"),
            None if back is None else by_period(back, calendar, f"{key}.reverse_capacity_mw"),
        )
    return tuple(resolved.values())
