"""Rows that are commented out."""

import re
from collections.abc import Sequence

from vlbmarket.base.errors import warn
from vlbmarket.sources.reader.sheet import some

_NUMBERED_NAME = re.compile(r"\s*#\s?\d+\s*")


class Comments:
    """Tells a row that starts with # from one whose first cell is a name with that sign, such as #2."""

    def __init__(self, sample: Sequence[Sequence[str]]) -> None:
        self._starts_with_figures = any(row and row[0].strip()[:1].isdigit() for row in sample)
        self.rows: set[int] = set()  # those that the sheet has left out
        self._reported = False

    def __contains__(self, row: Sequence[str]) -> bool:
        if not row or not row[0].lstrip().startswith("#"):
            return False
        return self._starts_with_figures or not _NUMBERED_NAME.fullmatch(row[0])

    def report(self, place: str) -> list[str]:
        """Warn of the rows that were left out, once, and describe them."""
        if not self.rows:
            return []
        rows = some(sorted(self.rows))
        if not self._reported:
            warn(
                f"{place}: rows that start with # are left out as comments ({rows}). Remove the # to use one."
            )
        self._reported = True
        return [f"commented rows ({rows})"]
