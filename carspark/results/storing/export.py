"""Tables as CSV, JSON or Parquet, in chunks of bytes, so that none has to fit in memory."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

_CHUNK_ROWS = 16_384
#: Spreadsheets evaluate a cell that starts so, whether or not it is quoted.
_FORMULA = r"^([\t\r\n]|[\s\pZ]*[=+\-@＝＋－＠])"
#: A number or a lone sign is no formula, and both are common as classes.
_HARMLESS = r"^[+-]((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)?$"


def finite(value: Any) -> Any:
    """Replace each infinity and NaN in `value`, which JSON cannot hold, with None."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [finite(entry) for entry in value]
    return value


def json_chunks(table: pa.Table) -> Iterator[bytes]:
    """Yield a strict JSON array of one object a row, each on its own line."""
    yield b"["
    separator = "\n"
    for batch in _sliced(table.to_batches()):
        yield (separator + ",\n".join(map(_json, batch.to_pylist()))).encode()
        separator = ",\n"
    yield b"\n]\n"


def csv_chunks(names: Sequence[str], batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """Yield UTF-8 CSV in which no cell is a spreadsheet formula. Lists and structs become JSON."""
    yield _csv_lines([pa.array([name], pa.string()) for name in names])
    for batch in _sliced(batches):
        yield _csv_lines(batch.columns)


def parquet_chunks(reader: pa.RecordBatchReader) -> Iterator[bytes]:
    sink = _PendingBytes()
    with pq.ParquetWriter(sink, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
            yield sink.take()
    yield sink.take()


class _PendingBytes(io.RawIOBase):
    """A file that holds only what was written since it was last emptied."""

    def __init__(self) -> None:
        self._waiting = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._waiting += data
        return len(data)

    def take(self) -> bytes:
        taken, self._waiting = self._waiting, bytearray()
        return bytes(taken)


def _sliced(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for start in range(0, batch.num_rows, _CHUNK_ROWS):
            yield batch.slice(start, _CHUNK_ROWS)


def _csv_lines(columns: Sequence[pa.Array]) -> bytes:
    cells = pa.table({str(place): _csv_column(column) for place, column in enumerate(columns)})
    sink = pa.BufferOutputStream()
    pacsv.write_csv(cells, sink, pacsv.WriteOptions(include_header=False))
    return bytes(sink.getvalue())


def _csv_column(column: pa.Array) -> pa.Array:
    """Convert a column to one that Arrow's CSV writer takes, with formulas escaped."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind, types = column.type, pa.types
    if types.is_primitive(kind) or types.is_decimal(kind):
        return column
    if not (types.is_string(kind) or types.is_large_string(kind)):
        column = pa.array(map(_text, column.to_pylist()), pa.string())
    is_formula = pc.and_not(
        pc.match_substring_regex(column, _FORMULA), pc.match_substring_regex(column, _HARMLESS)
    )
    return pc.if_else(is_formula, pc.utf8_replace_slice(column, 0, 0, "'"), column)


def _text(value: Any) -> str | None:
    if value is None:
        return None
    return _json(value) if isinstance(value, list | dict) else _scalar_text(value)


def _scalar_text(value: Any) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)


def _json(value: Any) -> str:
    return _ENCODER.encode(finite(value))


_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=_scalar_text)
