"""One reader for tables as people save them: CSV, TSV, xlsx and parquet.

A file becomes a `Grid` of raw cells, and a `Table` turns the wanted columns of a grid into arrays.
"""

from collections.abc import Sequence
from pathlib import Path

from vlbmarket.errors import InputError
from vlbmarket.sources.reader.grid import Column, Form, Grid, Kind
from vlbmarket.sources.reader.labels import Labels, merge_labels
from vlbmarket.sources.reader.table import Table
from vlbmarket.sources.reader.text import TextGrid
from vlbmarket.sources.sizes import check_unpacked_size

__all__ = ["Column", "Form", "Kind", "Labels", "Table", "merge_labels", "open_table"]

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def open_table(path: Path, columns: Sequence[Column], form: Form, sheet: str = "") -> Table:
    """Find the columns in a file. In a workbook, a sheet named `sheet` goes before the others."""
    try:
        return Table(_open_grid(path, columns, form, sheet), columns, form)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _open_grid(path: Path, columns: Sequence[Column], form: Form, sheet: str) -> Grid:
    """The content decides the format, because suffixes are often wrong."""
    check_unpacked_size(str(path), path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PAR1"):
        from vlbmarket.sources.reader.parquet import ParquetGrid

        return ParquetGrid(path)
    if start.startswith(b"PK\x03\x04"):
        from vlbmarket.sources.reader.workbook import SheetGrid

        return SheetGrid(path, columns, sheet)
    if start.startswith(_OLD_OFFICE):
        raise InputError(f"{path} is an xls workbook or has a password. Save it as a plain xlsx or CSV file.")
    if start.startswith(_COMPRESSED):
        raise InputError(f"{path} is compressed. Unpack it first.")
    return TextGrid(str(path), lambda: path.open("rb"), columns, form)
