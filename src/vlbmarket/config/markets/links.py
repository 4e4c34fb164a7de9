"""A link between two zones."""

from vlbmarket.config.base import Name, Section
from vlbmarket.config.markets.series import LimitSeries


class LinkConfig(Section):
    """A lossless link between two zones."""

    between: tuple[Name, Name]
    """The two zones. Flow is positive from the first to the second."""
    capacity_mw: LimitSeries
    """The limit from the first zone to the second: a number, `.inf` for none, or a file with one by period."""
    reverse_capacity_mw: LimitSeries | None = None
    """The limit from the second zone to the first; by default the same."""
