"""What a user's steering or bidding function is told before a clearing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.context import Context, Situation
from vlbmarket.targets.outlook import Outlook
from vlbmarket.values.lots import NO_LOTS
from vlbmarket.values.market import Orders, Storage

if TYPE_CHECKING:
    import pandas as pd

_STREAM = 3  # keeps these draws apart from all others of the same seed


@dataclass(frozen=True, eq=False)
class Known:
    """What a function sees of one storage before a clearing. Of later clearings it has only the forecast."""

    clearing: int  # from 1
    clearings: int  # in the whole run
    storage: Storage  # `inflow_mw` is that of this clearing's periods
    level_mwh: float
    lot_energy_mwh: Floats
    lot_price: Floats
    period_hours: Floats  # of this clearing
    past_prices: tuple[Floats, ...]  # in the storage's zone: for each earlier clearing, by period
    past_levels_mwh: tuple[float, ...]  # after each earlier clearing
    memory: dict[str, Any]  # the function's own, kept from call to call for this storage
    rng: np.random.Generator  # seeded by the scenario, and kept from call to call for this storage
    _orders: Orders = field(repr=False)
    _zones: tuple[str, ...] = field(repr=False)
    _forecast: Callable[[int], Orders | None] = field(repr=False)  # by lead

    @property
    def zone(self) -> str:
        """The storage's, as `orders` names it."""
        return self._zones[self.storage.zone]

    @cached_property
    def orders(self) -> "pd.DataFrame":
        """This clearing's offers and bids, or their forecast if the method has `today: forecast`."""
        return self._frame(self._orders)

    @cached_property
    def forecast(self) -> "pd.DataFrame":
        """The offers and bids that are forecast for the later clearings of the look ahead, by `clearing`."""
        import pandas as pd

        frames = [self._frame(self._orders[:0]).assign(clearing=self.clearing)]
        for lead in count(1):
            if (orders := self._forecast(lead)) is None:
                break
            frames.append(self._frame(orders).assign(clearing=self.clearing + lead))
        return pd.concat(frames, ignore_index=True)

    def _frame(self, orders: Orders) -> "pd.DataFrame":
        import pandas as pd

        period, zone = np.divmod(orders.zone_period, len(self._zones))
        return pd.DataFrame(
            {
                "period": period + 1,
                "zone": np.array(self._zones)[zone],
                "side": np.where(orders.is_bid, "bid", "offer"),
                "quantity_mw": orders.quantity_mw,
                "price": orders.price,
            }
        )


class Informer:
    """Gathers what is known before each clearing of one run. A function gets copies, so it cannot change the run."""

    def __init__(self, context: Context, outlook: Outlook) -> None:
        self._context, self._outlook = context, outlook
        storages = context.auction.storages
        self._prices: list[list[Floats]] = [[] for _ in storages]
        self._levels_mwh: list[list[float]] = [[] for _ in storages]
        self._memories: list[dict[str, Any]] = [{} for _ in storages]
        seeds = np.random.SeedSequence(context.seed, spawn_key=(_STREAM,)).spawn(len(storages))
        self._generators = [np.random.default_rng(seed) for seed in seeds]

    def before(self, now: Situation) -> Iterator[Known]:
        """For each storage; or for none, if today is to be forecast and there is nothing to go by."""
        market, storages = self._context.auction.market, self._context.auction.storages

        def forecast(lead: int) -> Orders | None:
            return self._context.forecasts(self._outlook).orders(now.clearing, lead)

        orders = forecast(0) if now.is_forecast else self._true_orders(now.clearing)
        if orders is None:
            return
        for s, storage in enumerate(storages):
            for outcome in now.past[len(self._prices[s]) :]:
                self._prices[s].append(outcome.prices.price[:, storage.zone].copy())
                self._levels_mwh[s].append(float(outcome.operation.level_mwh[-1, s]))
            lots = now.lots[s] if now.lots else NO_LOTS
            yield Known(
                clearing=now.clearing + 1,
                clearings=market.calendar.clearings,
                storage=replace(storage, inflow_mw=now.order_book.inflow_mw[:, s].copy()),
                level_mwh=float(now.level_mwh[s]),
                lot_energy_mwh=lots.energy_mwh.copy(),
                lot_price=lots.price.copy(),
                period_hours=now.order_book.hours.copy(),
                past_prices=tuple(self._prices[s]),
                past_levels_mwh=tuple(self._levels_mwh[s]),
                memory=self._memories[s],
                rng=self._generators[s],
                _orders=orders,
                _zones=market.zones,
                _forecast=forecast,
            )

    def _true_orders(self, clearing: int) -> Orders:
        """A copy, as a view would lead on to the whole market."""
        block = self._context.auction.market.block(clearing, clearing + 1)
        return replace(block.orders[np.arange(len(block.orders))], zone_period=block.zone_period)
