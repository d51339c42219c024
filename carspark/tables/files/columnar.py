"""Parquet, ORC and Delta, read in this process."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow as pa

from carspark.errors import InputError
from carspark.tables.fields import leaves
from carspark.tables.files.listing import File
from carspark.tables.files.partitions import Partitioned, completed
from carspark.tables.frames.in_memory import plain_type
from carspark.tables.locations import filesystem, scheme, scrubbed, without_credentials
from carspark.tables.stored import BATCH_ROWS, Piece, Stored, reading

_BATCH_CELLS = 1 << 24
_FOOTER_THREADS = 8


def open_columnar(kind: str, table: Partitioned, name: str) -> Stored:
    """Parquet or ORC files as one table. Only their footers are read now."""
    with ThreadPoolExecutor(_FOOTER_THREADS) as pool:
        opened = list(pool.map(_open_parquet if kind == "parquet" else _open_orc, table.files))
    schema = table.schema([stored.schema for stored in opened], name)
    pieces = [
        completed(piece, schema, table.constants(index))
        for index, stored in enumerate(opened)
        for piece in stored.pieces
    ]
    indexes, warnings = pandas_indexes(schema.names)
    return Stored(pa.schema([f for f in schema if f.name not in indexes]), pieces, warnings)


def pandas_indexes(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns in which pandas stored an unnamed index, and the warnings for dropping them."""
    found = [name for name in names if re.fullmatch(r"__index_level_\d+__", name)]
    return found, [f"Left out the column {name}, which is pandas' row index." for name in found]


def _batch_rows(columns: Sequence[str]) -> int:
    return min(BATCH_ROWS, _BATCH_CELLS // max(len(columns), 1))


def _declared(schema: pa.Schema, name: str) -> pa.Schema:
    """A file's columns, without the ways of encoding them that may differ from file to file."""
    leaves(schema, name)  # refuses repeated names
    kinds = (f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in schema)
    return pa.schema(zip(schema.names, map(plain_type, kinds), strict=True))


def _open_parquet(file: File) -> Stored:
    from pyarrow import parquet

    # Nanoseconds cannot hold the year 9999 that warehouses write for "no end".
    open_file = partial(parquet.ParquetFile, coerce_int96_timestamp_unit="us")
    with reading(file.name), file.open_unchanged() as stream:
        footer = open_file(stream)
        metadata, schema = footer.metadata, _declared(footer.schema_arrow, file.name)
    text = {field.name for field in schema if field.type in (pa.string(), pa.large_string())}
    paths = [metadata.schema.column(index).path for index in range(metadata.num_columns)]
    # By position, since a name with a dot could also be the path of a struct's field.
    encoded = [i for i, path in enumerate(paths) if path in text and paths.count(path) == 1]

    def read(groups: list[int], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        with reading(file.name), file.open_unchanged() as stream:
            reader = open_file(
                stream,
                metadata=metadata,
                read_dictionary=encoded,
                buffer_size=1 << 18,
                pre_buffer=False,
            )
            for group in groups:
                yield from reader.iter_batches(
                    _batch_rows(columns), [group], columns, use_threads=False
                )

    runs: list[list[int]] = []
    rows = BATCH_ROWS
    for group in range(metadata.num_row_groups):
        if rows >= BATCH_ROWS:
            runs.append([])
            rows = 0
        runs[-1].append(group)
        rows += metadata.row_group(group).num_rows
    return Stored(schema, [partial(read, groups) for groups in runs])


def _open_orc(file: File) -> Stored:
    from pyarrow import orc

    with reading(file.name), file.open_unchanged() as stream:
        footer = orc.ORCFile(stream)
        schema, stripes = _declared(footer.schema, file.name), footer.nstripes

    def read(stripe: int, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        present = [name for name in columns if name in schema.names] or schema.names[:1]
        with reading(file.name), file.open_unchanged() as stream:
            # ORC takes a dot in a name for a step into a struct.
            chosen = None if any("." in name or "`" in name for name in present) else present
            batch = orc.ORCFile(stream).read_stripe(stripe, chosen)
        for start in range(0, batch.num_rows, BATCH_ROWS):
            yield batch.slice(start, BATCH_ROWS)

    return Stored(schema, [partial(read, stripe) for stripe in range(stripes)])


def open_delta(uri: str) -> Stored:
    """The version of a Delta table that is current now; later commits are not seen."""
    name = without_credentials(uri)
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise InputError(
            f"{name} is a Delta table. Install carspark[delta], or run on a Spark that has Delta."
        ) from None
    from pyarrow import fs

    store, path = filesystem(uri)
    try:
        table = DeltaTable(path if scheme(uri) in ("", "file", "dbfs") else uri)
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            raise DeltaError("it uses column mapping, which only Spark reads")
        dataset = table.to_pyarrow_dataset(filesystem=fs.SubTreeFileSystem(path, store))
    except (DeltaError, pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read the Delta table {name}: {scrubbed(error, uri)}.") from None

    def read(fragment: Any, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        from pyarrow.dataset import field

        with reading(f"{name}/{fragment.path}"):
            yield from fragment.to_batches(
                schema=dataset.schema,
                columns={column: field(column) for column in columns},
                batch_size=_batch_rows(columns),
                batch_readahead=1,
            )

    schema = _declared(dataset.schema, name)
    pieces: list[Piece] = [partial(read, fragment) for fragment in dataset.get_fragments()]
    return Stored(schema, [completed(piece, schema, {}) for piece in pieces])
