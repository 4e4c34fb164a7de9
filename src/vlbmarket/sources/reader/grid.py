"""What is asked of a table, and what every file format provides: a header, and batches of raw cells."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import pyarrow as pa

from vlbmarket.config.markets import FileFormat

# A title and notes may push the header down by this many rows.
HEADER_SEARCH_ROWS = 100
BATCH_ROWS = 65_536


class Kind(Enum):
    """What the cells of a column must be."""

    NUMBER = auto()
    AMOUNT = auto()  # a number that is not negative
    ORDINAL = auto()  # a whole number from 1
    LABEL = auto()
    OPTIONAL_LABEL = auto()

    @property
    def is_numeric(self) -> bool:
        return self in (Kind.NUMBER, Kind.AMOUNT, Kind.ORDINAL)


@dataclass(frozen=True)
class Column:
    """A column to look for. An alias counts only where the header lacks the name itself."""

    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    required: bool = True

    def positions(self, keys: Sequence[str]) -> list[int]:
        """Where it stands in a header, given the `header_key` of each of its cells."""
        for key in map(header_key, (self.name, *self.aliases)):
            if key in keys:
                return [position for position, other in enumerate(keys) if other == key]
        return []


@dataclass(frozen=True)
class Form:
    """How to read what a table leaves ambiguous, and the config section that can say so, if any."""

    settings: FileFormat = FileFormat()  # noqa: RUF009 (it is frozen)
    section: str | None = None

    def advice(self, setting: str, otherwise: str) -> str:
        """A sentence that asks for a setting, such as "decimal to ','"; `otherwise` if there is no config."""
        return f"Set {self.section}.{setting}." if self.section else otherwise


class Grid(ABC):
    """The cells below a header, empty rows included."""

    place: str
    header: list[str]
    first_row: int = 1  # as the user's own tool numbers it
    is_comma_separated: bool = False
    assumed_encoding: str | None = None

    @abstractmethod
    def batches(self, positions: Sequence[int], numeric: Collection[int]) -> Iterator[list[pa.Array]]:
        """The columns at `positions`, some rows at a time. Those at `numeric` will be read as numbers."""

    def may_hold_text(self, position: int) -> bool:
        return True

    def row_name(self, index: int) -> str:
        return f"row {self.first_row + index}"


def header_key(text: str) -> str:
    """A header cell without case, accents, spaces and punctuation: `Quantity (MW)` matches `quantity_mw`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "", plain.casefold())


def find_header(rows: Sequence[Sequence[str]], columns: Sequence[Column]) -> tuple[int, int]:
    """How many of the columns the best header names, and which row that is."""
    scores = []
    for row in rows:
        keys = [header_key(cell) for cell in row]
        scores.append((sum(bool(column.positions(keys)) for column in columns), any(keys)))
    best = max(scores, default=None)
    return (0, 0) if best is None else (best[0], scores.index(best))
