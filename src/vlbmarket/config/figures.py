"""The `figures` section of a study. Nothing in it affects a result."""

from vlbmarket.config.base import Section


class FiguresConfig(Section):
    """How figures look."""
