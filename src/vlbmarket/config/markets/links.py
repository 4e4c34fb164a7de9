"""A link between two zones."""

from typing import Annotated

from pydantic import Field

from vlbmarket.config.base import NUMERIC, Name, Section


class LinkConfig(Section):
    """A lossless link between two zones."""

    between: tuple[Name, Name]
    """The two zones. Flow is positive from the first to the second."""
    capacity_mw: Annotated[float, Field(ge=0, allow_inf_nan=True), NUMERIC]
    """The limit in each direction; `.inf` for none."""
