"""What is asked of a table, and what every file format provides: a header, and batches of raw cells."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import pyarrow as pa

from vlbmarket.config.markets import FileFormat

# This many rows below the header show what kind of cells each column holds.
SAMPLE_ROWS = 100
# The sheets of a workbook, or members of a zip, whose names say what they hold.
KNOWN_NAMES = ("offers", "bids", "targets")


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
    may_be_empty: bool = False  # an empty number is then NaN
    if_negative: str = ""  # more advice for a negative amount
    position: int | None = None  # where it stands, if that is known already
    resembles: Callable[[str], bool] | None = None  # other headings by which the header row can be found
    may_be_infinite: bool = False  # `inf` then stands for no limit

    def positions(self, keys: Sequence[str]) -> list[int]:
        """Where it stands in a header, given the `header_key` of each of its cells."""
        if self.position is not None:
            return [self.position]
        for key in map(header_key, (self.name, *self.aliases)):
            if key in keys:
                return [position for position, other in enumerate(keys) if other == key]
        return []


@dataclass(frozen=True)
class Form:
    """How to read what a table leaves ambiguous, and the config section that can say so, if any."""

    settings: FileFormat = FileFormat()  # noqa: RUF009 (it is frozen)
    section: str | None = None
    if_columns_lack: str = ""  # the advice then, for a published format whose columns are not to be renamed

    def advice(self, setting: str, otherwise: str) -> str:
        """A sentence that asks for a setting, such as "decimal to ','"; `otherwise` if there is no config."""
        return otherwise if self.section is None else f"Set {self.key(setting)}."

    def key(self, name: str) -> str:
        """A setting's full name. The section is empty where settings are keyword arguments."""
        return f"{self.section}.{name}" if self.section else name


class Sheet(ABC):
    """The cells below a header, empty rows included."""

    place: str
    header: list[str]
    first_row: int = 1  # as the user's own tool numbers it
    is_comma_separated: bool = False
    assumed_encoding: str | None = None
    above: Sequence[Sequence[str]] = ()  # the rows above the header
    sample: Sequence[Sequence[str]] = ()  # the first rows below it
    left_out: Sequence[str] = ()  # what else the file holds that was not read

    @abstractmethod
    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        """The columns at `positions` and then those at `glanced`, some rows at a time.

        Those at `numeric` will be read as numbers. Those at `glanced` are only looked at, and may hold anything.
        """

    def may_hold_text(self, position: int) -> bool:
        return True

    def row_name(self, index: int) -> str:
        return f"row {self.first_row + index}"


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    """A header cell without case, accents, spaces and punctuation: `Quantity (MW)` matches `quantity_mw`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "", plain.casefold())
