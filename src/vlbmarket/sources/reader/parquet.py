"""Parquet files."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from vlbmarket.base.errors import InputError
from vlbmarket.sources.common.sizes import check_size, check_unpacked_size
from vlbmarket.sources.reader.cells import cell_text
from vlbmarket.sources.reader.numbers import is_number_type
from vlbmarket.sources.reader.packed import File
from vlbmarket.sources.reader.sheet import SAMPLE_ROWS, Sheet

_BATCH_ROWS = 65_536


class ParquetSheet(Sheet):
    """A parquet file. Its rows count from 1."""

    def __init__(self, file: File) -> None:
        self.place = file.place
        self._file = file
        with self._open() as parquet:
            check_size(self.place, rows=parquet.metadata.num_rows)
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            check_unpacked_size(self.place, sum(group.total_byte_size for group in groups))
            self._schema = parquet.schema_arrow
            first = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
            columns = [column.to_pylist() for column in first.columns] if first else []
        self.header = self._schema.names
        self.sample = [[cell_text(value) for value in row] for row in zip(*columns, strict=True)]

    def batches(
        self, positions: Sequence[int], numeric: Collection[int], glanced: Sequence[int]
    ) -> Iterator[list[pa.Array]]:
        names = [self.header[position] for position in (*positions, *glanced)]
        with self._open() as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                yield [batch.column(name) for name in names]

    def may_hold_text(self, position: int) -> bool:
        return not is_number_type(self._schema.field(position).type)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            with self._file.open() as raw, pq.ParquetFile(raw, pre_buffer=False, buffer_size=2**20) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.place} is a damaged parquet file: {error}") from None
