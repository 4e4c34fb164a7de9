"""Steering by a look ahead on forecast orders."""

from dataclasses import dataclass, replace

import numpy as np

from vlbmarket.clearing.terms import Future, Terms
from vlbmarket.market import per_storage
from vlbmarket.methods.parts import Context, Guide, Situation, Steering
from vlbmarket.targets.outlook import Forecasts, Outlook


@dataclass(frozen=True)
class LookAhead(Steering):
    """One LP holds today's true orders and the forecast of the next few clearings."""

    outlook: Outlook

    needs = frozenset({"forecast", "final_mwh", "unreachable_target"})
    effort = 3.0

    @property
    def is_seeded(self) -> bool:
        return self.outlook.error > 0

    def guide(self, context: Context) -> Guide:
        auction, expected = context.auction, context.forecast
        assert expected is not None
        known = context.horizon if expected is auction.market else None
        forecasts = Forecasts(
            replace(self.outlook, seed=context.seed), expected, auction.storages, auction.options, known
        )
        final_mwh = per_storage(auction.storages, "final_mwh")

        def terms(now: Situation) -> Terms:
            if now.clearing == expected.calendar.clearings - 1:
                return Terms(final_mwh, is_minimum=True)
            later = forecasts.window(now.clearing)[1:]
            least_mwh = np.nan_to_num(final_mwh) * forecasts.sees_the_end(now.clearing)
            return Terms.free(len(final_mwh), future=Future(later, least_mwh) if later else None)

        return terms
