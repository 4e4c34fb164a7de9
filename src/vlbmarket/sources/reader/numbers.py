"""Numbers written with either decimal mark, and with or without thousands separators."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlbmarket.base.arrays import Bools, Floats

OTHER_MARK = {".": ",", ",": "."}

_SPACES = r" \x{a0}\x{2009}\x{202f}"
_SEPARATORS = rf"{_SPACES}'’"
_CURRENCY = rf"[{_SPACES}]*[$€£][{_SPACES}]*"


def is_number_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def typed_numbers(cells: pa.Array) -> Floats:
    """The values of a numeric array, with NaN where one is missing."""
    if pa.types.is_decimal(cells.type) or pa.types.is_float32(cells.type):
        cells = cells.cast(pa.string())  # so that a single-precision 0.1 is the 0.1 of a text file
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def parse_numbers(text: pa.Array, mark: str) -> Floats:
    """The values of trimmed text cells, with NaN where one is not a number under this decimal mark."""
    if mark == "." or not pc.any(pc.match_substring(text, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            return typed_numbers(text if mark == "." else pc.replace_substring(text, ",", "."))
    text = _bare(text)
    digits = pc.replace_substring_regex(text, f"[{OTHER_MARK[mark]}{_SEPARATORS}]", "")
    return typed_numbers(pc.if_else(_is_number(text, mark), pc.replace_substring(digits, ",", "."), None))


def fitting_marks(text: pa.Array) -> tuple[Bools, Bools]:
    """Which trimmed text cells with a mark are numbers under a decimal point, and which under a decimal comma."""
    has_mark = np.asarray(pc.or_(pc.match_substring(text, "."), pc.match_substring(text, ",")))
    if not has_mark.any():
        return has_mark, has_mark
    text = _bare(text)
    return has_mark & np.asarray(_is_number(text, ".")), has_mark & np.asarray(_is_number(text, ","))


def _bare(text: pa.Array) -> pa.Array:
    """Without a currency sign at either end, and with the typographic minus as a hyphen."""
    text = pc.replace_substring(text, "−", "-")
    return pc.replace_substring_regex(text, f"^([+-]?){_CURRENCY}|{_CURRENCY}$", r"\1")


def _is_number(text: pa.Array, mark: str) -> pa.Array:
    grouped = rf"[1-9]\d{{0,2}}([{OTHER_MARK[mark]}{_SEPARATORS}]\d{{3}})+([{mark}]\d*)?"
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    return pc.match_substring_regex(text, f"^[+-]?({grouped}|{plain})$")
