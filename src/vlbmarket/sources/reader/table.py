"""Turns the wanted columns of a sheet into checked arrays, a batch at a time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.base.errors import InputError, warn
from vlbmarket.base.limits import MAX_MAGNITUDE
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.reader.cells import cell_text, is_empty, plain_cells
from vlbmarket.sources.reader.encoding import ENCODING_SETTING
from vlbmarket.sources.reader.labels import Labels, merge_labels, plain_label
from vlbmarket.sources.reader.numbers import (
    OTHER_MARK,
    parse_numbers,
    readings,
    typed_numbers,
)
from vlbmarket.sources.reader.screen import Screen
from vlbmarket.sources.reader.sheet import Column, Form, Kind, Sheet, header_key

_MAX_LABEL_LETTERS = 200


class Table:
    """A sheet with its columns found. `read` fills `numbers`, `ordinals` and `labels`, by column name.

    Rows count from 0 here and skip those that are left out; messages number them as the user sees them.
    """

    def __init__(self, sheet: Sheet, columns: Sequence[Column], form: Form) -> None:
        self.place = sheet.place
        self.header = sheet.header
        self.form = form
        self.numbers: dict[str, Floats] = {}
        self.ordinals: dict[str, NDArray[np.int32]] = {}
        self.labels: dict[str, Labels] = {}
        self.sheet = sheet
        self._keys = [header_key(cell) for cell in sheet.header]
        self._columns = {column.name: column for column in columns}
        self._rows_before_gap = array("i")  # for each row that is left out, how many others come before it
        self._skipped: int | None = None
        self._parts: list[tuple[int, Table]] = []  # if it is joined from several: each with its first row
        self.rows = 0
        if not any(self._keys):
            raise InputError(f"{self.place} is empty.")
        self.require(*(column.name for column in columns if column.required), advice=form.if_columns_lack)

    def has(self, *names: str) -> bool:
        return all(self._columns[name].positions(self._keys) for name in names)

    def heading(self, name: str) -> str:
        """The column's name as the file spells it."""
        position = self._position(name)
        return self.header[position].strip() or f"unnamed {position + 1}"

    def add(self, column: Column) -> None:
        self._columns[column.name] = column

    def skip(self, index: int) -> None:
        """Leave out a row of the sheet's sample, such as a row of units."""
        self._skipped = index

    def require(self, *names: str, advice: str = "") -> None:
        """One error names all of these columns that are missing."""
        missing = [name for name in names if not self.has(name)]
        if not missing:
            return
        found = [cell.strip()[:40] for cell in self.header if cell.strip()]
        free = {cell.lower(): cell for cell in found if cell not in self._columns}
        lacks, hints = [], []
        for name in missing:
            lacks.append("no column " + " or ".join(map(repr, (name, *self._columns[name].aliases))))
            if near := get_close_matches(name.lower(), free, 1, 0.7):
                hints.append(f"If '{free[near[0]]}' holds {name}, in the same unit, rename it.")
        header = ", ".join(found[:20])
        raise InputError(
            f"{self.place} has {', '.join(lacks)}. Its header is: {header}. {advice or ' '.join(hints)}".strip()
        )

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        """Tables that have read the same columns, as one. It takes over their arrays."""
        if len(tables) == 1:
            return tables[0]
        whole = copy(first := tables[0])
        whole.place = f"{first.place} and {len(tables) - 1:,} more like it"
        *starts, whole.rows = np.cumsum([0, *(table.rows for table in tables)]).tolist()
        whole._parts = list(zip(starts, tables, strict=True))
        whole.numbers = {n: np.concatenate([t.numbers.pop(n) for t in tables]) for n in list(first.numbers)}
        whole.ordinals = {
            n: np.concatenate([t.ordinals.pop(n) for t in tables]) for n in list(first.ordinals)
        }
        whole.labels = {}
        for name, labels in list(first.labels.items()):
            texts, codes = merge_labels([table.labels.pop(name) for table in tables])
            whole.labels[name] = Labels(list(texts), codes, labels.timezone)
        return whole

    def parts(self) -> list[tuple["Table", slice]]:
        """The tables from which this one is joined, with their rows in it."""
        return [(part, slice(start, start + part.rows)) for start, part in self._parts or [(0, self)]]

    def row_name(self, row: int) -> str:
        return self.sheet.row_name(row + bisect_right(self._rows_before_gap, row))

    def where(self, row: int, name: str) -> str:
        part, rows = next((pair for pair in self.parts() if row < pair[1].stop), self.parts()[-1])
        return f"{part.place}, {part.row_name(row - rows.start)}, column '{self.heading(name)}'"

    def error(self, row: int, name: str, cause: str) -> InputError:
        return InputError(f"{self.where(row, name)}: {cause}")

    def read(self, names: Sequence[str], screen: Screen | None = None) -> None:
        """Read these columns. Rows in which all of them are empty are left out, as are those that `screen` drops."""
        mark, mark_advice = self._decimal_mark(names, screen)
        kinds = {name: self._columns[name].kind for name in names}
        # These grow in place, where a list of batches would be held twice while it is joined.
        buffers = {name: bytearray() for name in names}
        codes: dict[str, dict[str, int]] = {name: {} for name in names if not kinds[name].is_numeric}
        timezones = {}
        rows = 0
        for batch in self._kept_batches(names, screen):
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
        if not rows and not (screen and screen.filtered_rows):
            raise InputError(f"{self.place} has a header but no rows.")
        self.rows = rows
        for name, buffer in buffers.items():
            if name in codes:
                self.labels[name] = Labels(
                    list(codes[name]), np.frombuffer(buffer, np.int32), timezones.get(name)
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

    def _batches(
        self, names: Sequence[str], screen: Screen | None
    ) -> Iterator[tuple[list[pa.Array], dict[int, pa.Array]]]:
        """For each batch, the plain cells of these columns, and by position the raw cells that a screen needs."""
        positions = [self._position(name) for name in names]
        numeric = {self._position(name) for name in names if self._columns[name].kind.is_numeric}
        glanced = [position for position in screen.positions() if position not in positions] if screen else []
        rows = 0
        for batch in self.sheet.batches(positions, numeric, glanced):
            first = rows
            rows = rows + len(batch[0])
            check_size(self.place, rows=rows)
            if self._skipped is not None and first <= self._skipped < rows:
                kept = np.arange(rows - first)
                batch = [cells.take(pa.array(kept, mask=kept == self._skipped - first)) for cells in batch]
            plain = [plain_cells(cells, n in numeric) for n, cells in zip(positions, batch, strict=False)]
            yield plain, dict(zip([*positions, *glanced], batch, strict=True))

    def _kept_batches(self, names: Sequence[str], screen: Screen | None) -> Iterator[list[pa.Array]]:
        rows = seen = 0
        footer_start = None  # It is a footer only if no data follow in a later batch.
        for batch, by_position in self._batches(names, screen):
            kept = ~np.logical_and.reduce([is_empty(cells) for cells in batch])
            if screen:
                first_cells = plain_cells(by_position[0])
                columns = {self._columns[name]: cells for name, cells in zip(names, batch, strict=True)}
                footer = screen.footer(columns, first_cells, kept | ~is_empty(first_cells), is_first=not seen)
                start = next((seen + row for row in footer if kept[row]), None)
                kept[footer] = False
                if footer_start is not None and kept.any():
                    raise InputError(
                        f"{self.place}, {self.sheet.row_name(footer_start)}: values are missing. "
                        "Complete the row, or delete it."
                    )
                footer_start = start if footer_start is None else footer_start
                screen.footer_rows += len(footer)
                kept = screen.kept_rows(by_position, kept)
            seen += len(kept)
            if not kept.all():
                self._rows_before_gap.extend((rows + np.cumsum(kept)[~kept]).tolist())
                batch = [cells.filter(kept) for cells in batch]
            rows += len(batch[0])
            yield batch

    def _decimal_mark(self, names: Sequence[str], screen: Screen | None) -> tuple[str, str]:
        """The mark of the first number that reads in one way only, and a sentence on how it was chosen."""
        if given := self.form.settings.decimal:
            origin = (
                "The decimal mark must be" if self.form.section is None else f"{self.form.key('decimal')} is"
            )
            return given, f"{origin} '{given}'."
        numeric = [name for name in names if self._columns[name].kind.is_numeric]
        if not any(self.sheet.may_hold_text(self._position(name)) for name in numeric):
            return ".", ""
        doubt = None
        index = 0
        for batch, _ in self._batches(names, screen):
            for name, cells in zip(names, batch, strict=True):
                seen = readings(cells) if name in numeric and pa.types.is_string(cells.type) else None
                if seen is None:
                    continue
                if (decisive := seen.only["."] | seen.only[","]).any():
                    row = int(decisive.argmax())
                    example = f"'{cells[row]}' in {self.sheet.row_name(index + row)}"
                    mark = "." if seen.only["."][row] else ","
                    return mark, f"{example} has the other. Use one throughout."
                either = seen.either
                if self.sheet.is_comma_separated:  # In plain CSV, 1.250 is what it seems.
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
        if self._columns[name].may_be_infinite:
            valid |= values == np.inf
        if self._columns[name].may_be_empty:
            valid |= is_empty(cells)
        if valid.all():
            return values + 0.0  # turns -0.0 into 0.0
        row = int(valid.argmin())
        value = values[row]
        text = cell_text(cells[row].as_py())[:40]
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
            cause = f"{value:g} is negative. It must be 0 or more. {self._columns[name].if_negative}".strip()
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
        if self.sheet.assumed_encoding and (example := next((t for t in texts if not t.isascii()), None)):
            advice = self.form.advice(ENCODING_SETTING, "Save it as UTF-8.")
            warn(
                f"{self.place} does not say its encoding, so it was read as {self.sheet.assumed_encoding}. "
                f"Check that '{example}' is spelt right. {advice}"
            )
