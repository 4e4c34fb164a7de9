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
    The last target is `final_mwh` even if the plan cannot reach it, so that each run reports the miss.
    """
    forecasts = Forecasts(outlook, expected, storages, options)
    dispatcher = Dispatcher(expected, storages, options, units_of(forecasts.at_lead[0], storages))
    reach = Reach(dispatcher)
    final_mwh = per_storage(storages, "final_mwh")
    targets_mwh = np.empty((expected.calendar.clearings, len(storages)))
    level_mwh = per_storage(storages, "initial_mwh")
    for now in range(len(targets_mwh)):
        if ahead := forecasts.window(now):  # with nothing to go by, the level stays
            terms = Terms(target_mwh=final_mwh) if forecasts.sees_the_end(now) else Terms.free(len(storages))
            window = Clearing(order_book=OrderBook.join(ahead), initial_mwh=level_mwh, terms=terms)
            with located(f"the look ahead from clearing {now + 1}"):
                window, _ = reach.within_reach(window)
                planned = dispatcher.operation(dispatcher.solve(window))
            level_mwh = planned.level_mwh[len(ahead[0].hours) - 1]
        targets_mwh[now] = level_mwh
        if progress:
            progress(now + 1)
    targets_mwh[-1] = np.where(np.isnan(final_mwh), level_mwh, final_mwh)
    return targets_mwh
