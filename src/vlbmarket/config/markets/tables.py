"""The keys of `source: tables`."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from vlbmarket.config.base import InputPath, Positive
from vlbmarket.config.markets.formats import FileFormat, known_timezone
from vlbmarket.config.markets.links import LinkConfig


class TablesMarket(FileFormat):
    """Offers and bids from the user's own files."""

    source: Literal["tables"]
    offers: InputPath
    """The file of offers."""
    bids: InputPath
    """The file of bids."""
    period_hours: Positive | None = None
    """The length of a period: 1 by default, or inferred from a `time` column."""
    timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    """The zone whose local days are the clearings, such as `Europe/Madrid`. A `time` column needs it."""
    repeated_hour: Literal["in_order"] | None = None
    """Says that each participant's rows are in order of time, which tells apart an hour that occurs twice."""
    links: tuple[LinkConfig, ...] = ()
    """Links between the zones."""
