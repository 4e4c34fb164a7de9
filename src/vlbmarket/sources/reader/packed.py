"""The files inside a zip, gz, bz2 or xz file."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from vlbmarket.base.errors import InputError
from vlbmarket.sources.common.sizes import check_unpacked_size

ZIP_START = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
# What makes a zip a workbook: Excel's, or OpenDocument's.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class File:
    """A file on disk or inside another, which can be opened any number of times."""

    place: str
    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]


def files_in(path: Path) -> list[File]:
    """The file itself, or what it unpacks to. The content decides, because suffixes are often wrong."""
    try:
        check_unpacked_size(str(path), path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    for mark, unpack in _STREAMS.items():
        if start.startswith(mark):
            return [File(str(path), path.stem, partial(_open_stream, path, unpack))]
    if zipfile.is_zipfile(path) and start.startswith(b"PK"):
        with _explained(path), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if _WORKBOOK_PARTS.isdisjoint(member.filename for member in members):
            return _members(path, members)
    elif start.startswith((b"PK", b"<")) and path.suffix.lower() == ".zip":
        raise InputError(f"{path} is not a complete zip file. Download it again.")
    return [File(str(path), path.name, lambda: path.open("rb"))]


def seekable(file: File) -> File:
    """For formats that are read from their end. A packed file is unpacked into memory, once."""
    with file.open() as stream:
        if isinstance(stream, io.BufferedReader):
            return file
        content = bytearray()
        while chunk := stream.read(_CHUNK_BYTES):
            content += chunk
            check_unpacked_size(file.place, len(content))
    return replace(file, open=partial(io.BytesIO, bytes(content)))


def _members(path: Path, members: list[zipfile.ZipInfo]) -> list[File]:
    check_unpacked_size(str(path), sum(member.file_size for member in members))
    files = [
        File(f"{path}, member {member.filename}", name, partial(_open_member, path, member))
        for member in sorted(members, key=lambda member: member.filename)
        if not member.is_dir() and not (name := PurePosixPath(member.filename).name).startswith(".")
    ]
    if not files:
        raise InputError(f"{path} holds no files.")
    return files


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Download or pack it again.") from None


@contextmanager
def _open_stream(path: Path, unpack: Callable[[Path], Any]) -> Iterator[IO[bytes]]:
    with _explained(path), unpack(path) as file:
        yield file


@contextmanager
def _open_member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _explained(path), zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file
