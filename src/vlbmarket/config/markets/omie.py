"""The keys of `source: omie`."""

from typing import Literal

from vlbmarket.config.base import Positive, Section
from vlbmarket.config.markets.formats import InputPaths


class OmieMarket(Section):
    """Bid curves of the Iberian day-ahead auction."""

    source: Literal["omie"]
    files: InputPaths
    """Curve files or monthly zips: a path, a pattern or a list of them."""
    curves: Literal["combined", "offered", "matched"] = "combined"
    """`combined` takes simple orders as offered and all others as matched. Or either curve alone."""
    price_scale: Positive = 1
    """Multiplies all prices; 10 turns cents per kWh into euros per MWh."""
