"""Turns the wanted columns of a sheet into checked arrays, a batch at a time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError, warn
from vlbmarket.base.limits import MAX_MAGNITUDE
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.reader.cells import cell_text, distinct_texts, is_empty, plain_cells
from vlbmarket.sources.reader.encoding import ENCODING_SETTING
from vlbmarket.sources.reader.footer import Footer
from vlbmarket.sources.reader.labels import Labels, merge_labels, plain_label
from vlbmarket.sources.reader.numbers import OTHER_MARK, fitting_marks, parse_numbers, typed_numbers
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
        self._skipped = -1  # a row of the sheet that is no data
        self._parts: list[tuple[int, Table]] = []  # if it is joined from several: each with its first row
        self.rows = 0
        if not any(self._keys):
            raise InputError(f"{self.place} is empty.")
        if missing := [column for column in columns if column.required and not self.has(column.name)]:
            raise self._lack_of(missing)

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

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        """Tables that have read the same columns, as one. It takes over their arrays."""
        if len(tables) == 1:
            return tables[0]
        whole = copy(first := tables[0])
        whole.place = f"{first.place} and {len(tables) - 1:,} more like it"
        *starts, whole.rows = np.cumsum([0, *(table.rows for table in tables)]).tolist()
        whole._parts = list(zip(starts, tables, strict=True))
        whole.numbers, whole.ordinals, whole.labels = {}, {}, {}
        for name in list(first.numbers):
            whole.numbers[name] = np.concatenate([table.numbers.pop(name) for table in tables])
        for name in list(first.ordinals):
            whole.ordinals[name] = np.concatenate([table.ordinals.pop(name) for table in tables])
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
        part, rows = [(part, rows) for part, rows in self.parts() if rows.start <= row][-1]
        return f"{part.place}, {part.row_name(row - rows.start)}, column '{self.heading(name)}'"

    def error(self, row: int, name: str, cause: str) -> InputError:
        return InputError(f"{self.where(row, name)}: {cause}")

    def label_error(self, code: int, name: str, cause: str) -> InputError:
        """An error in the first row that has the text with this code."""
        return self.error(self.labels[name].first_row(code), name, cause)

    def read(self, names: Sequence[str], screen: Screen | None = None) -> None:
        """Read these columns. Rows in which all of them are empty are left out, as are those that `screen` drops."""
        positions = {self._columns[name]: self._position(name) for name in names}
        mark, mark_advice = self._decimal_mark(positions, screen)
        # These grow in place, where a list of batches would be held twice while it is joined.
        buffers = {column: bytearray() for column in positions}
        codes: dict[Column, dict[str, int]] = {column: {} for column in positions}
        timezones = {}
        self.rows = 0
        for batch in self._kept_batches(positions, screen):
            for column, cells in batch.items():
                if column.kind.is_numeric:
                    buffers[column] += self._numbers(column, cells, mark, mark_advice).tobytes()
                else:
                    buffers[column] += self._label_codes(column, cells, codes[column]).tobytes()
                    timezones[column] = getattr(cells.type, "tz", None)
            self.rows += len(cells)
        if not self.rows and not (screen and screen.filtered_rows):
            raise InputError(f"{self.place} has a header but no rows.")
        for column, buffer in buffers.items():
            if column.kind is Kind.ORDINAL:
                self.ordinals[column.name] = np.frombuffer(buffer, np.int32)
            elif column.kind.is_numeric:
                self.numbers[column.name] = np.frombuffer(buffer, float)
            else:
                row_codes = np.frombuffer(buffer, np.int32)
                self.labels[column.name] = Labels(list(codes[column]), row_codes, timezones.get(column))
        self._warn_of_assumed_encoding()

    def _lack_of(self, missing: Sequence[Column]) -> InputError:
        found = [cell.strip()[:40] for cell in self.header if cell.strip()]
        free = {cell.lower(): cell for cell in found if cell not in self._columns}
        lacks, hints = [], []
        for column in missing:
            lacks.append("no column " + " or ".join(map(repr, (column.name, *column.aliases))))
            if near := get_close_matches(column.name.lower(), free, 1, 0.7):
                hints.append(f"If '{free[near[0]]}' holds {column.name}, in the same unit, rename it.")
        advice = self.form.if_columns_lack or " ".join(hints)
        return InputError(
            f"{self.place} has {', '.join(lacks)}. Its header is: {', '.join(found[:20])}. {advice}".strip()
        )

    def _position(self, name: str) -> int:
        first, *others = self._columns[name].positions(self._keys)
        if others:
            raise InputError(
                f"{self.place}: columns {first + 1} and {others[0] + 1} are both named "
                f"'{self.header[first].strip()}'. Rename or remove one."
            )
        return first

    def _batches(
        self, positions: Mapping[Column, int], screen: Screen | None
    ) -> Iterator[tuple[int, dict[Column, pa.Array], dict[int, pa.Array]]]:
        """Each batch's first row in the sheet, the plain cells of these columns, and by position all raw cells."""
        wanted = list(positions.values())
        numeric = {position for column, position in positions.items() if column.kind.is_numeric}
        glanced = [position for position in screen.positions() if position not in wanted] if screen else []
        start = 0
        for batch in self.sheet.batches(wanted, numeric, glanced):
            check_size(self.place, rows=start + len(batch[0]))
            raw = dict(zip([*wanted, *glanced], batch, strict=True))
            yield start, {column: plain_cells(raw[n], n in numeric) for column, n in positions.items()}, raw
            start += len(batch[0])

    def _kept_batches(
        self, positions: Mapping[Column, int], screen: Screen | None
    ) -> Iterator[dict[Column, pa.Array]]:
        footer = Footer(screen.timing if screen else ())
        incomplete: list[int] = []  # rows that were taken for a footer, which is wrong if data follow
        for start, batch, raw in self._batches(positions, screen):
            has_values = ~np.logical_and.reduce([is_empty(cells) for cells in batch.values()])
            is_unskipped = start + np.arange(len(has_values)) != self._skipped
            kept = has_values & is_unskipped
            if screen:
                first_cells = plain_cells(raw[0])
                filled = np.flatnonzero((has_values | ~is_empty(first_cells)) & is_unskipped)
                footer_rows = footer.rows_in(batch, first_cells, filled)
                kept[footer_rows] = False
                if incomplete and kept.any():
                    place = f"{self.place}, {self.sheet.row_name(incomplete[0])}"
                    raise InputError(f"{place}: values are missing. Complete the row, or delete it.")
                incomplete += [start + row for row in footer_rows if has_values[row]]
                screen.footer_rows += len(footer_rows)
                kept = screen.kept_rows(raw, kept)
            if not kept.all():
                self._rows_before_gap.extend((self.rows + np.cumsum(kept)[~kept]).tolist())
                batch = {column: cells.filter(kept) for column, cells in batch.items()}
            yield batch

    def _decimal_mark(self, positions: Mapping[Column, int], screen: Screen | None) -> tuple[str, str]:
        """The mark of the first number that reads in one way only, and a sentence on how it was chosen."""
        if given := self.form.settings.decimal:
            has_key = self.form.section is not None
            origin = f"{self.form.key('decimal')} is" if has_key else "The decimal mark must be"
            return given, f"{origin} '{given}'."
        numeric = [c for c, n in positions.items() if c.kind.is_numeric and self.sheet.may_hold_text(n)]
        doubt = None
        for start, batch, _ in self._batches(positions, screen) if numeric else ():
            for column in numeric:
                if not pa.types.is_string((cells := batch[column]).type):
                    continue
                fits_point, fits_comma = fitting_marks(cells)
                if (is_decisive := fits_point != fits_comma).any():
                    row = int(is_decisive.argmax())
                    example = f"'{cells[row]}' in {self.sheet.row_name(start + row)}"
                    return "." if fits_point[row] else ",", f"{example} has the other. Use one throughout."
                is_ambiguous = fits_point & fits_comma
                if self.sheet.is_comma_separated and is_ambiguous.any():  # There, 1.250 is what it seems.
                    is_ambiguous &= np.asarray(pc.match_substring(cells, ","))
                if doubt is None and is_ambiguous.any():
                    row = int(is_ambiguous.argmax())
                    doubt = self.error(start + row, column.name, self._ambiguity(cells[row].as_py()))
        if doubt:
            raise doubt
        return ".", ""

    def _ambiguity(self, text: str) -> str:
        point, comma = (parse_numbers(pa.array([text]), mark)[0] for mark in ".,")
        setting = f"decimal to '.' for {point:g}, or to ',' for {comma:g}"
        advice = self.form.advice(setting, "Give it as a number.")
        return f"'{text}' is ambiguous: it may be {point:g} or {comma:g}. {advice}"

    def _numbers(self, column: Column, cells: pa.Array, mark: str, mark_advice: str) -> NDArray[np.number]:
        is_text = pa.types.is_string(cells.type)
        values = parse_numbers(cells, mark) if is_text else typed_numbers(cells)
        valid = np.abs(values) <= MAX_MAGNITUDE
        if column.kind is Kind.AMOUNT:
            valid &= values >= 0
        if column.kind is Kind.ORDINAL:
            valid &= (values >= 1) & (values == np.floor(values))
        if column.may_be_infinite:
            valid |= values == np.inf
        if column.may_be_empty:
            valid |= is_empty(cells)
        if valid.all():  # Adding 0.0 turns -0.0 into 0.0.
            return values.astype(np.int32) if column.kind is Kind.ORDINAL else values + 0.0
        row = int(valid.argmin())
        value = values[row]
        text = cell_text(cells[row].as_py())[:40]
        other_mark = OTHER_MARK[mark]
        if not text:
            cause = "the value is missing."
        elif is_text and np.isnan(value) and np.isfinite(parse_numbers(cells[row : row + 1], other_mark)[0]):
            cause = f"'{text}' has the decimal mark '{other_mark}'. {mark_advice}"
        elif not np.isfinite(value):
            cause = f"'{text}' is not a finite number."
        elif abs(value) > MAX_MAGNITUDE:
            cause = f"{value:g} is beyond the limit of ±{MAX_MAGNITUDE:g}."
        elif column.kind is Kind.AMOUNT:
            cause = f"{value:g} is negative. It must be 0 or more. {column.if_negative}".strip()
        else:
            cause = f"{value:g} is not allowed. Count in whole numbers from 1."
        raise self.error(self.rows + row, column.name, cause)

    def _label_codes(self, column: Column, cells: pa.Array, codes: dict[str, int]) -> NDArray[np.int32]:
        """Each cell's number in `codes`, to which new texts are added."""
        texts, indices = distinct_texts(cells)
        numbers = []
        for index, text in enumerate(map(plain_label, texts)):
            if text not in codes and (cause := _fault_of_label(column, text)):
                raise self.error(self.rows + int(np.argmax(indices == index)), column.name, cause)
            numbers.append(codes.setdefault(text, len(codes)))
        return np.array(numbers, np.int32)[indices]

    def _warn_of_assumed_encoding(self) -> None:
        texts = (text for labels in self.labels.values() for text in labels.texts)
        if self.sheet.assumed_encoding and (example := next((t for t in texts if not t.isascii()), None)):
            advice = self.form.advice(ENCODING_SETTING, "Save it as UTF-8.")
            warn(
                f"{self.place} does not say its encoding, so it was read as {self.sheet.assumed_encoding}. "
                f"Check that '{example}' is spelt right. {advice}"
            )


def _fault_of_label(column: Column, text: str) -> str | None:
    if not text and column.kind is Kind.LABEL:
        return "the value is missing."
    if len(text) > _MAX_LABEL_LETTERS or min(text, default=" ") < " ":
        return f"{text[:40]!r} must be one line of at most {_MAX_LABEL_LETTERS} characters."
    return None
