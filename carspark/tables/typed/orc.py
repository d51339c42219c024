"""Read ORC files in this process."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa

from carspark.tables.files.file import File
from carspark.tables.stored import BATCH_ROWS, OpenedTable, reading
from carspark.tables.typed.columnar import declared


def open_orc(file: File) -> OpenedTable:
    """Open a file, with a piece for each stripe."""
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

    return OpenedTable(schema, [partial(read, stripe) for stripe in range(stripes)])
