"""Read Feather files, which are Arrow's own format."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa

from carspark.tables.buffers import reader_of
from carspark.tables.files.file import File
from carspark.tables.orders import is_ordered, orders_in
from carspark.tables.stored import BATCH_ROWS, OpenedTable, held, reading
from carspark.tables.typed.columnar import declared


def open_feather(file: File) -> OpenedTable:
    """Open a file. Version 1, a stream and a file compressed as a whole go into memory."""
    with reading(file.name), file.open() as stream:
        start = stream.read(6)
        if start != b"ARROW1" or not stream.seekable():
            table = _read_whole(reader_of(start + stream.read()), start)
            return OpenedTable(
                declared(table.schema, file.name), held(table).pieces, orders=orders_in(table)
            )
        reader = pa.ipc.open_file(stream)
        schema = declared(reader.schema, file.name)
        pieces = [partial(_read, file, schema, n) for n in range(reader.num_record_batches)]
    ordered = [field.name for field in reader.schema if is_ordered(field.type)]
    # A file has one dictionary for each column, so any batch shows the order.
    first = next(pieces[0](ordered), None) if ordered and pieces else None
    orders = {} if first is None else orders_in(pa.Table.from_batches([first]))
    return OpenedTable(schema, pieces, orders=orders)


def _read_whole(stream: pa.NativeFile, start: bytes) -> pa.Table:
    if start.startswith(b"FEA1"):
        from pyarrow import feather

        return feather.read_table(stream, use_threads=False)
    reader = pa.ipc.open_file if start == b"ARROW1" else pa.ipc.open_stream
    table = reader(stream, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    table.validate(full=True)
    return table


def _read(
    file: File, schema: pa.Schema, index: int, columns: Sequence[str]
) -> Iterator[pa.RecordBatch]:
    wanted = [place for place, name in enumerate(schema.names) if name in columns] or [0]
    options = pa.ipc.IpcReadOptions(included_fields=wanted, use_threads=False)
    with reading(file.name), file.open_unchanged() as stream:
        batch = pa.ipc.open_file(stream, options=options).get_batch(index)
        batch.validate(full=True)  # the format has no checksums, and kernels trust its offsets
    for start in range(0, batch.num_rows, BATCH_ROWS):
        yield batch.slice(start, BATCH_ROWS)
