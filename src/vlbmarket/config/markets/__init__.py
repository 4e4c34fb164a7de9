"""The `market` section of a case: one module per source."""

from vlbmarket.config.markets.formats import FileFormat, known_timezone
from vlbmarket.config.markets.jepx import JepxMarket
from vlbmarket.config.markets.links import LinkConfig
from vlbmarket.config.markets.meanings import TargetFormat
from vlbmarket.config.markets.omie import OmieMarket
from vlbmarket.config.markets.pypsa import PypsaMarket
from vlbmarket.config.markets.rts_gmlc import RtsGmlcMarket
from vlbmarket.config.markets.synthetic import SyntheticMarket
from vlbmarket.config.markets.tables import TablesMarket

__all__ = [
    "FileFormat",
    "JepxMarket",
    "LinkConfig",
    "MarketConfig",
    "OmieMarket",
    "PypsaMarket",
    "RtsGmlcMarket",
    "SyntheticMarket",
    "TablesMarket",
    "TargetFormat",
    "known_timezone",
]

MarketConfig = SyntheticMarket | TablesMarket | RtsGmlcMarket | OmieMarket | JepxMarket | PypsaMarket
