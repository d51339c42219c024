"""Read Delta tables in this process, with the package deltalake."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
from pyarrow import fs

from carspark.basics.errors import InputError
from carspark.tables.files.partitions import completed
from carspark.tables.locations import filesystem, scheme, scrubbed, without_credentials
from carspark.tables.stored import OpenedTable, Piece, reading
from carspark.tables.typed.columnar import batch_rows, declared


def open_delta(uri: str) -> OpenedTable:
    """Open the version of a Delta table that is current now; later commits are not seen."""
    name = without_credentials(uri)
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise InputError(
            f"{name} is a Delta table. Install deltalake, or run on a Spark that has Delta."
        ) from None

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
    return OpenedTable(schema, [completed(piece, schema, {}) for piece in pieces])
