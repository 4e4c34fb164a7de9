"""Targets from a look ahead on forecast bids."""

from collections.abc import Callable, Sequence

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import located
from vlbmarket.clearing.dispatch import Dispatcher
from vlbmarket.clearing.reach import Reach
from vlbmarket.targets.outlook import Forecasts, Outlook
from vlbmarket.values.market import Market, Storage, per_storage
from vlbmarket.values.options import Options
from vlbmarket.values.order_book import OrderBook, units_of
from vlbmarket.values.terms import Clearing, Terms


def forecast_targets(
    outlook: Outlook,
    expected: Market,
    storages: Sequence[Storage],
    options: Options,
    progress: Callable[[int], None] | None = None,
) -> Floats:
    """Before each clearing, solve the next few together on forecasts and take the level after the first.

    The plan starts from the previous target, not from any method's level, so all methods get the same targets.
    """
    forecasts = Forecasts(outlook, expected, storages, options)
    dispatcher = Dispatcher(expected, storages, options, units_of(forecasts.at_lead[0], storages))
    reach, free, closing = (
        Reach(dispatcher),
        Terms.free(len(storages)),
        Terms(per_storage(storages, "final_mwh")),
    )
    targets = np.empty((expected.calendar.clearings, len(storages)))
    level = per_storage(storages, "initial_mwh")
    for now in range(len(targets)):
        if ahead := forecasts.window(now):  # with nothing to go by, the level stays
            window = Clearing(OrderBook.join(ahead), level, closing if forecasts.sees_the_end(now) else free)
            with located(f"the look ahead from clearing {now + 1}"):
                planned = dispatcher.operation(dispatcher.solve(reach.within_reach(window)[0]))
            level = planned.level_mwh[len(ahead[0].hours) - 1]
        targets[now] = level
        if progress:
            progress(now + 1)
    return targets
