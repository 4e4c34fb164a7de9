"""Typed cells, as workbooks, parquet files and DataFrames hold them, written as text."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlbmarket.base.arrays import Bools, Ints
from vlbmarket.sources.reader.numbers import is_number_type


def cell_text(value: object) -> str:
    """The text of a cell; empty if it has no value."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, timedelta):  # as a spreadsheet holds 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date) else str(value)


def text_array(values: Sequence[object], numeric: bool) -> pa.Array:
    """Cells of any types as one array of text."""
    return pa.array(map(_markless if numeric else cell_text, values), pa.string())


def plain_cells(cells: pa.Array, numeric: bool = False) -> pa.Array:
    """The cells as trimmed text, unless they are numbers or times."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if is_number_type(cells.type) or (pa.types.is_timestamp(cells.type) and not numeric):
        return cells
    if pa.types.is_duration(cells.type):
        return text_array(cells.to_pylist(), numeric)
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = text_array(cells.to_pylist(), numeric)
    return pc.utf8_trim_whitespace(text.fill_null(""))


def distinct_texts(cells: pa.Array) -> tuple[list[str], Ints]:
    """The distinct texts of some plain cells, and each cell's index into them."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return [cell_text(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def is_empty(cells: pa.Array) -> Bools:
    """Which of some plain cells hold nothing."""
    empty = pc.equal(cells, "") if pa.types.is_string(cells.type) else cells.is_null(nan_is_null=True)
    return np.asarray(empty.to_numpy(zero_copy_only=False))


def _markless(value: object) -> str:
    """1.25 becomes `125e-2`, which reads the same whichever decimal mark the text cells around it have."""
    text = cell_text(value)
    if not isinstance(value, float | Decimal) or "." not in text:
        return text
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"
