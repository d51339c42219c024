"""Read JSON Lines in this process."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyarrow import json as arrow_json

from carspark.basics.errors import InputError
from carspark.tables.buffers import reader_of
from carspark.tables.files.file import File
from carspark.tables.files.listing import is_large
from carspark.tables.files.partitions import Partitioned
from carspark.tables.stored import OpenedTable, held, reading
from carspark.tables.text.decoding import decode

_BLOCK_BYTES = 16 << 20


def open_json(table: Partitioned, name: str) -> OpenedTable:
    """Open files of one object a line as one table. A small file may hold an array of objects."""
    open_file = _streamed if is_large(table.files) else _loaded
    stored = table.joined([open_file(file) for file in table.files], name)
    if not stored.schema.names:
        raise InputError(f"{name} is empty.")
    return stored


def _loaded(file: File) -> OpenedTable:
    text, _, warnings = decode(file.head(None), file.name, None)
    try:
        return held(_parse(text.encode()), warnings)
    except pa.ArrowException:
        rows = _objects(text, file.name)
    names = dict.fromkeys(name for row in rows for name in row)
    return held(
        pa.table({name: _column([row.get(name) for row in rows]) for name in names}), warnings
    )


def _streamed(file: File) -> OpenedTable:
    # A key may first appear on the last line, so finding the columns takes a pass of its own.
    with reading(file.name):
        schemas = [_parse(block).schema for block in _blocks(file)] or [pa.schema([])]
        schema = pa.unify_schemas(schemas, promote_options="permissive")
    return OpenedTable(schema, [partial(_read, file, schema)])


def _read(file: File, schema: pa.Schema, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    wanted = pa.schema([field for field in schema if field.name in columns] or schema)
    with reading(file.name):
        for block in _blocks(file):
            yield from _parse(block, wanted).to_batches()


def _blocks(file: File) -> Iterator[bytes]:
    with io.BufferedReader(file.open()) as stream:
        while block := stream.read(_BLOCK_BYTES) + stream.readline():
            if not block.isspace():
                yield block


def _parse(block: bytes, schema: pa.Schema | None = None) -> pa.Table:
    table = arrow_json.read_json(
        reader_of(block),
        arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
        arrow_json.ParseOptions(
            explicit_schema=schema,
            unexpected_field_behavior="infer" if schema is None else "ignore",
        ),
    )
    if schema is None:
        as_written = pa.schema([_without_times(field) for field in table.schema])
        if as_written != table.schema:
            return _parse(block, as_written)
    return table


def _without_times(field: pa.Field) -> pa.Field:
    """Declare as text what Arrow took for times, so that it sees the values that Spark does."""
    if pa.types.is_struct(field.type):
        return field.with_type(pa.struct([_without_times(child) for child in field.type]))
    if pa.types.is_list(field.type):
        return field.with_type(pa.list_(_without_times(field.type.value_field)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(field.type) else field


def _objects(text: str, name: str) -> list[dict[str, Any]]:
    documents = [text] if text.lstrip().startswith("[") else text.split("\n")
    rows = []
    for before, document in enumerate(documents):
        try:
            value = json.loads(document) if document.strip() else []
        except json.JSONDecodeError as error:
            raise InputError(
                f"Line {before + error.lineno} of {name} is not JSON ({error.msg}). "
                "Each line must hold one object."
            ) from None
        rows += value if isinstance(value, list) else [value]
    for row in rows:
        if not isinstance(row, dict):
            raise InputError(f"Each row of {name} must be a JSON object, not {row!r:.60}.")
    return rows


def _column(cells: list[Any]) -> pa.Array:
    """Convert JSON values to an array. Those of mixed types become text, as they do on Spark."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {dict} and (keys := dict.fromkeys(key for cell in cells for key in cell or ())):
        children = [_column([(cell or {}).get(key) for cell in cells]) for key in keys]
        absent = pa.array([cell is None for cell in cells])
        return pa.StructArray.from_arrays(children, list(keys), mask=absent)
    if len(kinds) <= 1 or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells)
    as_json = partial(json.dumps, ensure_ascii=False, separators=(",", ":"))
    return pa.array([c if c is None or isinstance(c, str) else as_json(c) for c in cells])
