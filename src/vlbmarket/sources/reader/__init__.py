"""One reader for tables as people save them: CSV, TSV, xlsx and parquet, packed or not.

A file becomes a `Sheet` of raw cells, and a `Table` turns the wanted columns of a sheet into arrays.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from vlbmarket.base.errors import InputError, warn
from vlbmarket.sources.reader.labels import Labels, merge_labels
from vlbmarket.sources.reader.packed import ZIP_START, File, files_in, seekable
from vlbmarket.sources.reader.sheet import KNOWN_NAMES, Column, Form, Kind, Sheet, header_key
from vlbmarket.sources.reader.table import Table
from vlbmarket.sources.reader.text import TextSheet

__all__ = ["Column", "Form", "Kind", "Labels", "Table", "merge_labels", "open_table", "open_tables"]

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_DOCUMENT = re.compile(r"(read_?me|licen[cs]e).*|.*\.(pdf|md|html?|docx?)", re.IGNORECASE)


def open_table(path: Path, columns: Sequence[Column], form: Form, sheet: str = "") -> Table:
    """Find the columns in a file. A sheet or a zip's member that is named `sheet` goes before the others."""
    first, *others = open_tables(path, columns, form, sheet)
    if others:
        raise InputError(f"{path} holds {len(others) + 1} tables. Unpack it, and name the one to read.")
    return first


def open_tables(path: Path, columns: Sequence[Column], form: Form, sheet: str = "") -> list[Table]:
    """As `open_table`, but a zip may hold many."""
    files = files_in(path)
    tables = [file for file in files if not _DOCUMENT.fullmatch(file.name)]
    named = [file for file in files if sheet and header_key(file.name).startswith(sheet)]
    chosen = named or tables or files
    for file in tables:
        if file not in chosen and not header_key(file.name).startswith(KNOWN_NAMES):
            warn(f"{file.place} is left out, because other members are named for the {sheet}.")
    return [open_file(file, columns, form, sheet) for file in chosen]


def open_file(file: File, columns: Sequence[Column], form: Form, sheet: str = "") -> Table:
    try:
        return Table(_open_sheet(file, columns, form, sheet), columns, form)
    except OSError as error:
        raise InputError(f"{file.place} cannot be read: {error.strerror or error}.") from None


def _open_sheet(file: File, columns: Sequence[Column], form: Form, sheet: str) -> Sheet:
    """The content decides the format, because suffixes are often wrong."""
    with file.open() as stream:
        start = stream.read(8)
    if start.startswith(b"PAR1"):
        from vlbmarket.sources.reader.parquet import ParquetSheet

        return ParquetSheet(seekable(file))
    if start.startswith(ZIP_START):
        from vlbmarket.sources.reader.workbook import WorkbookSheet

        return WorkbookSheet(seekable(file), columns, sheet)
    if start.startswith(_OLD_OFFICE):
        raise InputError(
            f"{file.place} is an xls workbook or has a password. Save it as a plain xlsx or CSV file."
        )
    if start.startswith(_COMPRESSED):
        raise InputError(f"{file.place} is compressed. Unpack it first.")
    return TextSheet(file, columns, form)
