"""Hold what the readers of columnar formats share."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from carspark.tables.fields import leaves
from carspark.tables.files.file import File
from carspark.tables.files.partitions import Partitioned
from carspark.tables.frames.in_memory import plain_type
from carspark.tables.stored import BATCH_ROWS, OpenedTable

_BATCH_CELLS = 1 << 24
FOOTER_THREADS = 8


def open_columnar(
    table: Partitioned, name: str, open_file: Callable[[File], OpenedTable]
) -> OpenedTable:
    """Open files as one table. Only their footers are read now."""
    with ThreadPoolExecutor(FOOTER_THREADS) as pool:
        return without_pandas_indexes(table.joined(list(pool.map(open_file, table.files)), name))


def pandas_indexes(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the columns that hold an unnamed pandas index, and warnings for dropping them."""
    found = [name for name in names if re.fullmatch(r"__index_level_\d+__", name)]
    return found, [f"Left out the column {name}, which is pandas' row index." for name in found]


def without_pandas_indexes(stored: OpenedTable) -> OpenedTable:
    """Return a table without the columns in which pandas stored an unnamed index."""
    indexes, warnings = pandas_indexes(stored.schema.names)
    schema = pa.schema([field for field in stored.schema if field.name not in indexes])
    return OpenedTable(schema, stored.pieces, [*stored.warnings, *warnings], orders=stored.orders)


def batch_rows(columns: Sequence[str]) -> int:
    """Tell how many rows of these columns to read at a time."""
    return min(BATCH_ROWS, _BATCH_CELLS // max(len(columns), 1))


def declared(schema: pa.Schema, name: str) -> pa.Schema:
    """Return a file's columns without their encodings, which may differ from file to file."""
    leaves(schema, name)  # refuses repeated names
    kinds = (f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in schema)
    return pa.schema(zip(schema.names, map(plain_type, kinds), strict=True))
