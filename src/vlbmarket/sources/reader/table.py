"""Turns the wanted columns of a grid into checked arrays, a batch at a time."""

import warnings
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from vlbmarket.errors import InputError, VlbWarning
from vlbmarket.limits import MAX_MAGNITUDE
from vlbmarket.market import Bools, Floats, Ints
from vlbmarket.sources.reader.cells import cell_text, text_array
from vlbmarket.sources.reader.encoding import ENCODING_SETTING
from vlbmarket.sources.reader.grid import Column, Form, Grid, Kind, header_key
from vlbmarket.sources.reader.labels import Labels, plain_label
from vlbmarket.sources.reader.numbers import (
    OTHER_MARK,
    is_number_type,
    parse_numbers,
    readings,
    typed_numbers,
)
from vlbmarket.sources.sizes import check_size

_MAX_LABEL_LETTERS = 200


class Table:
    """A grid with its columns found. `read` fills `numbers`, `ordinals` and `labels`, by column name.

    Rows count from 0 here and leave out the empty ones; messages number them as the user sees them.
    """

    def __init__(self, grid: Grid, columns: Sequence[Column], form: Form) -> None:
        self.place, self.header, self.form = grid.place, grid.header, form
        self.numbers: dict[str, Floats] = {}
        self.ordinals: dict[str, NDArray[np.int32]] = {}
        self.labels: dict[str, Labels] = {}
        self._grid = grid
        self._keys = [header_key(cell) for cell in grid.header]
        self._columns = {column.name: column for column in columns}
        self._rows_before_empty = array("i")  # for each empty row, how many others come before it
        if not any(self._keys):
            raise InputError(f"{self.place} is empty.")
        self.require(*(column.name for column in columns if column.required))

    def has(self, *names: str) -> bool:
        return all(self._columns[name].positions(self._keys) for name in names)

    def heading(self, name: str) -> str:
        """The column's name as the file spells it."""
        return self.header[self._position(name)].strip()

    def add(self, column: Column) -> None:
        self._columns[column.name] = column

    def require(self, *names: str, advice: str = "") -> None:
        for name in names:
            if self.has(name):
                continue
            found = [cell.strip()[:40] for cell in self.header if cell.strip()]
            spellings = " or ".join(map(repr, (name, *self._columns[name].aliases)))
            near = get_close_matches(
                name, [cell for cell in map(str.lower, found) if cell not in self._columns], 1, 0.55
            )
            near = [cell for cell in found if cell.lower().startswith(name)] or near
            advice = advice or (f"If '{near[0]}' is that column, rename it." if near else "")
            header = ", ".join(found[:20])
            raise InputError(
                f"{self.place} has no column {spellings}. Its header is: {header}. {advice}".strip()
            )

    def row_name(self, row: int) -> str:
        return self._grid.row_name(row + bisect_right(self._rows_before_empty, row))

    def where(self, row: int, name: str) -> str:
        return f"{self.place}, {self.row_name(row)}, column '{self.heading(name)}'"

    def error(self, row: int, name: str, cause: str) -> InputError:
        return InputError(f"{self.where(row, name)}: {cause}")

    def read(self, names: Sequence[str]) -> None:
        """Read these columns. A row in which all of them are empty is left out."""
        mark, mark_advice = self._decimal_mark(names)
        kinds = {name: self._columns[name].kind for name in names}
        # These grow in place, where a list of batches would be held twice while it is joined.
        buffers = {name: bytearray() for name in names}
        codes: dict[str, dict[str, int]] = {name: {} for name in names if not kinds[name].is_numeric}
        timezones = {}
        rows = 0
        for batch in self._filled_batches(names):
            for name, cells in zip(names, batch, strict=True):
                if name in codes:
                    buffers[name] += self._label_codes(name, cells, rows, codes[name]).tobytes()
                    timezones[name] = getattr(cells.type, "tz", None)
                else:
                    values = self._numbers(name, cells, rows, mark, mark_advice)
                    buffers[name] += values.astype(
                        np.int32 if kinds[name] is Kind.ORDINAL else float
                    ).tobytes()
            rows += len(batch[0])
        if not rows:
            raise InputError(f"{self.place} has a header but no rows.")
        for name, buffer in buffers.items():
            if name in codes:
                self.labels[name] = Labels(
                    list(codes[name]), np.frombuffer(buffer, np.int32), timezones[name]
                )
            elif kinds[name] is Kind.ORDINAL:
                self.ordinals[name] = np.frombuffer(buffer, np.int32)
            else:
                self.numbers[name] = np.frombuffer(buffer, float)
        self._warn_of_assumed_encoding()

    def _position(self, name: str) -> int:
        first, *others = self._columns[name].positions(self._keys)
        if others:
            raise InputError(
                f"{self.place}: columns {first + 1} and {others[0] + 1} are both named "
                f"'{self.header[first].strip()}'. Rename or remove one."
            )
        return first

    def _batches(self, names: Sequence[str]) -> Iterator[list[pa.Array]]:
        """Raw batches in which every array is trimmed text, numbers or times."""
        positions = [self._position(name) for name in names]
        numeric = {self._position(name) for name in names if self._columns[name].kind.is_numeric}
        rows = 0
        for batch in self._grid.batches(positions, numeric):
            rows += len(batch[0])
            check_size(self.place, rows=rows)
            yield [
                _plain(cells, position in numeric) for cells, position in zip(batch, positions, strict=True)
            ]

    def _filled_batches(self, names: Sequence[str]) -> Iterator[list[pa.Array]]:
        rows = 0
        for batch in self._batches(names):
            empty = np.logical_and.reduce([_is_empty(cells) for cells in batch])
            if empty.any():
                self._rows_before_empty.extend((rows + np.cumsum(~empty)[empty]).tolist())
                batch = [cells.filter(~empty) for cells in batch]
            rows += len(batch[0])
            yield batch

    def _decimal_mark(self, names: Sequence[str]) -> tuple[str, str]:
        """The mark of the first number that reads in one way only, and a sentence on how it was chosen."""
        if given := self.form.settings.decimal:
            origin = f"{self.form.section}.decimal is" if self.form.section else "The decimal mark must be"
            return given, f"{origin} '{given}'."
        numeric = [name for name in names if self._columns[name].kind.is_numeric]
        if not any(self._grid.may_hold_text(self._position(name)) for name in numeric):
            return ".", ""
        doubt, index = None, 0
        for batch in self._batches(names):
            for name, cells in zip(names, batch, strict=True):
                seen = readings(cells) if name in numeric and pa.types.is_string(cells.type) else None
                if seen is None:
                    continue
                if (decisive := seen.only["."] | seen.only[","]).any():
                    row = int(decisive.argmax())
                    example = f"'{cells[row]}' in {self._grid.row_name(index + row)}"
                    return "." if seen.only["."][
                        row
                    ] else ",", f"{example} has the other. Use one throughout."
                either = seen.either
                if self._grid.is_comma_separated:  # In plain CSV, 1.250 is what it seems.
                    either = either & pc.match_substring(cells, ",").to_numpy(zero_copy_only=False)
                if doubt is None and either.any():
                    row = int(either.argmax())
                    doubt = self._ambiguous(index + row, name, cells[row].as_py())
            index += len(batch[0])
        if doubt:
            raise doubt
        return ".", ""

    def _ambiguous(self, row: int, name: str, text: str) -> InputError:
        point, comma = (parse_numbers(pa.array([text]), mark)[0] for mark in ".,")
        advice = self.form.advice(
            f"decimal to '.' for {point:g}, or to ',' for {comma:g}", "Give it as a number."
        )
        return self.error(row, name, f"'{text}' is ambiguous: it may be {point:g} or {comma:g}. {advice}")

    def _numbers(self, name: str, cells: pa.Array, first_row: int, mark: str, mark_advice: str) -> Floats:
        is_text = pa.types.is_string(cells.type)
        values = parse_numbers(cells, mark) if is_text else typed_numbers(cells)
        kind = self._columns[name].kind
        valid = np.abs(values) <= MAX_MAGNITUDE
        if kind is Kind.AMOUNT:
            valid &= values >= 0
        if kind is Kind.ORDINAL:
            valid &= (values >= 1) & (values == np.floor(values))
        if valid.all():
            return values + 0.0  # turns -0.0 into 0.0
        row = int(valid.argmin())
        value, text = values[row], cell_text(cells[row].as_py())[:40]
        if not text:
            cause = "the value is missing."
        elif (
            is_text
            and np.isnan(value)
            and np.isfinite(parse_numbers(cells[row : row + 1], OTHER_MARK[mark])[0])
        ):
            cause = f"'{text}' has the decimal mark '{OTHER_MARK[mark]}'. {mark_advice}"
        elif not np.isfinite(value):
            cause = f"'{text}' is not a finite number."
        elif abs(value) > MAX_MAGNITUDE:
            cause = f"{value:g} is beyond the limit of ±{MAX_MAGNITUDE:g}."
        elif kind is Kind.AMOUNT:
            cause = f"{value:g} is negative. It must be 0 or more."
        else:
            cause = f"{value:g} is not allowed. Count in whole numbers from 1."
        raise self.error(first_row + row, name, cause)

    def _label_codes(self, name: str, cells: pa.Array, first_row: int, codes: dict[str, int]) -> Ints:
        """Each cell's number in `codes`, to which new texts are added."""
        encoded = cells.dictionary_encode(null_encoding="encode")
        indices = encoded.indices.to_numpy()
        numbers = []
        for index, value in enumerate(encoded.dictionary.to_pylist()):
            text = plain_label(cell_text(value))
            if text not in codes and (cause := self._fault_of_label(name, text)):
                raise self.error(first_row + int(np.argmax(indices == index)), name, cause)
            numbers.append(codes.setdefault(text, len(codes)))
        return np.asarray(np.array(numbers, np.int32)[indices])

    def _fault_of_label(self, name: str, text: str) -> str | None:
        if not text and self._columns[name].kind is Kind.LABEL:
            return "the value is missing."
        if len(text) > _MAX_LABEL_LETTERS or min(text, default=" ") < " ":
            return f"{text[:40]!r} must be one line of at most {_MAX_LABEL_LETTERS} characters."
        return None

    def _warn_of_assumed_encoding(self) -> None:
        texts = (text for labels in self.labels.values() for text in labels.texts)
        if self._grid.assumed_encoding and (example := next((t for t in texts if not t.isascii()), None)):
            advice = self.form.advice(ENCODING_SETTING, "Save it as UTF-8.")
            warnings.warn(
                f"{self.place} does not say its encoding, so it was read as {self._grid.assumed_encoding}. "
                f"Check that '{example}' is spelt right. {advice}",
                VlbWarning,
                stacklevel=2,
            )


def _plain(cells: pa.Array, numeric: bool) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if is_number_type(cells.type) or (pa.types.is_timestamp(cells.type) and not numeric):
        return cells
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = text_array(cells.to_pylist(), numeric)
    return pc.utf8_trim_whitespace(text.fill_null(""))


def _is_empty(cells: pa.Array) -> Bools:
    empty = pc.equal(cells, "") if pa.types.is_string(cells.type) else cells.is_null(nan_is_null=True)
    return np.asarray(empty.to_numpy(zero_copy_only=False))
