"""ORC and Delta, read in this process."""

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
FOOTER_THREADS = 8


def open_orc(table: Partitioned, name: str) -> Stored:
    """ORC files as one table. Only their footers are read now."""
    with ThreadPoolExecutor(FOOTER_THREADS) as pool:
        return without_pandas_indexes(table.joined(list(pool.map(_open_orc, table.files)), name))


def pandas_indexes(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns in which pandas stored an unnamed index, and the warnings for dropping them."""
    found = [name for name in names if re.fullmatch(r"__index_level_\d+__", name)]
    return found, [f"Left out the column {name}, which is pandas' row index." for name in found]


def without_pandas_indexes(stored: Stored) -> Stored:
    """A table without the columns in which pandas stored an unnamed index."""
    indexes, warnings = pandas_indexes(stored.schema.names)
    schema = pa.schema([field for field in stored.schema if field.name not in indexes])
    return Stored(schema, stored.pieces, [*stored.warnings, *warnings])


def batch_rows(columns: Sequence[str]) -> int:
    """How many rows of these columns to read at a time."""
    return min(BATCH_ROWS, _BATCH_CELLS // max(len(columns), 1))


def declared(schema: pa.Schema, name: str) -> pa.Schema:
    """A file's columns, without the ways of encoding them that may differ from file to file."""
    leaves(schema, name)  # refuses repeated names
    kinds = (f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in schema)
    return pa.schema(zip(schema.names, map(plain_type, kinds), strict=True))


def _open_orc(file: File) -> Stored:
    from pyarrow import orc

    with reading(file.name), file.open_unchanged() as stream:
        footer = orc.ORCFile(stream)
        schema, stripes = declared(footer.schema, file.name), footer.nstripes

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
                batch_size=batch_rows(columns),
                batch_readahead=1,
            )

    schema = declared(dataset.schema, name)
    pieces: list[Piece] = [partial(read, fragment) for fragment in dataset.get_fragments()]
    return Stored(schema, [completed(piece, schema, {}) for piece in pieces])
