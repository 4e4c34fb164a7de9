"""Write tables to parquet files in pieces, with bounded memory."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from vlbmarket.base.folder import OutputFolder

# Pieces are gathered into row groups, because the writer keeps a record of each group until it closes.
_GROUP_ROWS, _GROUP_PIECES = 2**17, 256


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def write_tables(
    folder: Path, schemas: Mapping[str, pa.Schema], pieces: Iterable[tuple[str, pa.Table]]
) -> None:
    """Write one file for each schema. None appears unless all pieces have been written."""
    output = OutputFolder(folder)
    with ExitStack() as stack:
        writers = {}
        for name, schema in schemas.items():
            temporary = stack.enter_context(output.writing(table_path(folder, name).name))
            text = [field.name for field in schema if field.type != pa.float64()]
            writer = pq.ParquetWriter(temporary, schema, compression="zstd", use_dictionary=text)
            writers[name] = stack.enter_context(writer)
        waiting: dict[str, list[pa.Table]] = {name: [] for name in schemas}
        rows = dict.fromkeys(schemas, 0)

        def flush(name: str) -> None:
            if waiting[name]:
                table = pa.concat_tables(waiting[name])
                # Written out, names are far larger than in the pieces, so a few rows are decoded at a time.
                for start in range(0, len(table), 2 * _GROUP_ROWS):
                    writers[name].write_table(table.slice(start, 2 * _GROUP_ROWS).cast(schemas[name]))
                waiting[name], rows[name] = [], 0

        for name, piece in pieces:
            if len(piece):
                waiting[name].append(piece)
                rows[name] += len(piece)
            if len(waiting[name]) >= _GROUP_PIECES or rows[name] >= _GROUP_ROWS:
                flush(name)
        for name in schemas:
            flush(name)
