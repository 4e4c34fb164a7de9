"""Steering by a look ahead on forecast orders."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vlbmarket.methods.context import Context, Situation
from vlbmarket.methods.parts import Choices, Guide, Steering
from vlbmarket.targets.outlook import Outlook
from vlbmarket.values.market import per_storage
from vlbmarket.values.terms import Future, Terms


@dataclass(frozen=True)
class LookAhead(Steering):
    """One LP holds today's true orders and the forecast of the next few clearings."""

    outlook: Outlook

    name = "look_ahead"
    colour = "#E69F00"
    define_keys = ("lookahead",)
    needs = frozenset({"forecast", "final_mwh", "unreachable_target"})
    effort = 3.0

    @classmethod
    def of(cls, choices: Choices) -> Self:
        return cls(choices.outlook)

    @property
    def is_seeded(self) -> bool:
        return self.outlook.error > 0

    def guide(self, context: Context) -> Guide:
        auction, forecasts = context.auction, context.forecasts(self.outlook)
        final_mwh = per_storage(auction.storages, "final_mwh")

        def terms(now: Situation) -> Terms:
            if now.clearing == auction.market.calendar.clearings - 1:
                return Terms(final_mwh, is_minimum=True)
            later = forecasts.window(now.clearing)[1:]
            least_mwh = np.nan_to_num(final_mwh) * forecasts.sees_the_end(now.clearing)
            return Terms.free(len(final_mwh), future=Future(later, least_mwh) if later else None)

        return terms
