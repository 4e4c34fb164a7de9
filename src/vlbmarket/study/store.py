"""The work folder: one file for each finished task, named by its key."""

import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from vlbmarket.errors import InputError
from vlbmarket.folder import atomic

# Compressing a smaller table costs more time than it saves space. Larger ones are not kept once read.
_SMALL_BYTES = 2**16


class Stored(Mapping[str, pa.Table]):
    """The tables of one task, each read when asked for."""

    def __init__(self, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(path)
        except (OSError, zipfile.BadZipFile):
            raise InputError(
                f"{path}: is missing or damaged; delete it if it is there, and run again"
            ) from None
        self._small: dict[str, pa.Table] = {}

    def __getitem__(self, name: str) -> pa.Table:
        if name in self._small:
            return self._small[name]
        options = pa.ipc.IpcReadOptions(use_threads=False)
        table = pa.ipc.open_stream(self._archive.read(name), options=options).read_all()
        if table.get_total_buffer_size() < _SMALL_BYTES:
            self._small[name] = table
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._archive.namelist())

    def __len__(self) -> int:
        return len(self._archive.namelist())


class Store:
    """Finished markets, targets and runs. Deleting any of it costs only time."""

    def __init__(self, output: Path) -> None:
        self.folder = output / "work"

    def keys(self) -> set[str]:
        folder = self.folder / "store"
        return {name.removesuffix(".zip") for name in os.listdir(folder)} if folder.is_dir() else set()  # noqa: PTH208

    def has(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str) -> Stored:
        return Stored(self._path(key))

    def put(self, key: str, tables: Mapping[str, pa.Table]) -> None:
        with atomic(self._path(key)) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, table in tables.items():
                sink, is_small = pa.BufferOutputStream(), table.get_total_buffer_size() < _SMALL_BYTES
                options = pa.ipc.IpcWriteOptions(compression=None if is_small else "zstd", use_threads=False)
                with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                    writer.write_table(table)
                archive.writestr(name, memoryview(sink.getvalue()))

    def _path(self, key: str) -> Path:
        return self.folder / "store" / f"{key}.zip"
