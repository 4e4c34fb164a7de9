"""Bound the prices of linked zones before solving, so that fewer orders reach the LP. Not for power flow.

Take a zone's price q, and the group of zones whose prices are at least q. Every link into that group is full.
So the group's net supply below q is at most what its storages can take, less those imports, and q is at most
the price where the group's joint curve passes that amount. We do not know the group, so we try them all and
keep the highest price. The lower bound mirrors this.
"""

from itertools import product

import numpy as np

from vlbmarket.base.arrays import Floats, Ints

# The groups double with every zone. Beyond this many, trying them costs more than it saves.
MOST_ZONES = 6


def price_bounds(
    incidence: Floats,
    link_mw: Floats,
    zone_period: Ints,
    quantity_mw: Floats,
    price: Floats,
    room_mw: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The lowest and highest price that each zone-period can have.

    `link_mw` is finite, and by direction, period and link. `room_mw` is by period and zone: how much of these orders
    must be freed for the zone to balance alone, when its storages discharge fully and when they charge fully.
    """
    periods, zones = room_mw[0].shape
    period, zone = np.divmod(zone_period, zones)
    rows = np.lexsort((price, period))
    zone, quantity_mw = zone[rows], quantity_mw[rows]
    price = np.append(price[rows], 0.0)  # the extra entry is looked up past the last order, and never used
    edges = np.searchsorted(period, np.arange(periods + 1))
    lowest, highest = np.full((periods, zones), np.inf), np.full((periods, zones), -np.inf)
    for group in np.array(list(product([True, False], repeat=zones))[:-1]):
        leaves = incidence @ group
        curve = np.concatenate([[0.0], (quantity_mw * group[zone]).cumsum()])
        for bounds, room, sign, widest in (
            (lowest, room_mw[0], 1, np.minimum),
            (highest, room_mw[1], -1, np.maximum),
        ):
            border_mw = link_mw[0] @ (sign * leaves > 0) + link_mw[1] @ (sign * leaves < 0)
            row = (
                np.searchsorted(curve, curve[edges[:-1]] + room[:, group].sum(axis=1) + sign * border_mw) - 1
            )
            passed_at = np.select([row < edges[:-1], row >= edges[1:]], [-np.inf, np.inf], price[row])
            bounds[:, group] = widest(bounds[:, group], passed_at[:, None])
    return lowest.ravel(), highest.ravel()
