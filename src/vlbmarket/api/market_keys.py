"""What `clear` may be told about a market besides its orders."""

from dataclasses import replace

import numpy as np

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.base import Name, Number, Positive, Section
from vlbmarket.config.markets.links import Links
from vlbmarket.values.market import Market


class MarketKeys(Section):
    """The arguments of `clear` that have these names."""

    links: Links
    coordinates: dict[Name, tuple[Number, Number]] | None
    value_of_lost_load: Positive | None

    def added_to(self, market: Market) -> Market:
        """The market with these coordinates and this value of lost load. It has its links already."""
        known = self.coordinates or {}
        if known and known.keys().isdisjoint(market.zones):
            zone = next(iter(known))
            raise InputError(f"coordinates: the market has no zone '{zone}'. {suggest(zone, market.zones)}")
        coordinates = np.array([known.get(zone, (np.nan, np.nan)) for zone in market.zones])
        return replace(market, coordinates=coordinates, value_of_lost_load=self.value_of_lost_load)
