"""A Spark frame's cells on their way to Python.

Spark spends more on each text cell that it hands over than on reading it. So a row's text cells
travel as one, and a task parts them again, straight into dictionaries.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array
from carspark.basics.errors import InputError
from carspark.compiled.bits import ONE, high_product, lowest_bit, word_at
from carspark.compiled.kernel import inline, kernel
from carspark.engines.engine import Step
from carspark.tables.frames.spark import select
from carspark.tables.source import Field, SparkSource

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

#: Spark's own batches, of 10,000 rows, are too short to repay the fixed cost of a step's work.
BATCH_ROWS = 1 << 17
BATCH_BYTES = 32 << 20
#: Valid UTF-8 never holds this byte.
_END = 0xFF
_LOW_BITS, _HIGH_BITS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)


def batches_from(
    source: SparkSource, fields: Sequence[Field]
) -> tuple[DataFrame, Step[pa.RecordBatch, pa.RecordBatch]]:
    """A frame, and the step that turns its batches into batches of `fields`."""
    frame = select(source, fields)
    texts = [
        at for at, column in enumerate(frame.schema) if repr(column.dataType) == "StringType()"
    ]
    if len(texts) < 2:
        texts = []
    else:
        others = [name for at, name in enumerate(frame.columns) if at not in texts]
        cells = ", ".join(f"coalesce({frame.columns[at]}, '')" for at in texts)
        joined = f"CAST(concat_ws(CAST(X'{_END:X}' AS STRING), {cells}, '') AS BINARY) AS texts"
        frame = frame.selectExpr(*others, joined)
    return frame, partial(_restored, [field.name for field in fields], texts)


def _restored(
    names: list[str], texts: list[int], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in combined(batches):
        columns = batch.columns
        if texts:
            for at, column in zip(texts, parted(columns.pop(), len(texts)), strict=True):
                columns.insert(at, column)
        yield pa.RecordBatch.from_arrays(columns, names)


def combined(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The same rows, in batches as long as the limits allow."""
    held: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        batch_size = batch.get_total_buffer_size()
        if rows + batch.num_rows > BATCH_ROWS or size + batch_size > BATCH_BYTES:
            yield from _joined(held)
            held, rows, size = [], 0, 0
        held.append(batch)
        rows += batch.num_rows
        size += batch_size
    yield from _joined(held)


def _joined(batches: list[pa.RecordBatch]) -> list[pa.RecordBatch]:
    if not batches:
        return []
    return [
        batch for batch in pa.Table.from_batches(batches).combine_chunks().to_batches() if batch
    ]


def parted(rows: pa.Array, count: int) -> list[pa.DictionaryArray]:
    """Columns of text, from rows of `count` cells that each end in _END."""
    rows = rows.cast(pa.binary())
    offsets = np.frombuffer(rows.buffers()[1], np.int32)[rows.offset :][: len(rows) + 1]
    data = np.frombuffer(rows.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]
    if np.count_nonzero(data == _END) != count * len(rows):
        raise InputError("A text column holds bytes that are not UTF-8. Decode it, or exclude it.")
    data = np.concatenate([data, np.zeros(7, np.uint8)])  # it is read eight bytes at a time
    indices, capacity = np.empty((count, len(rows)), np.int32), 1 << 10
    while True:
        table, sizes = np.zeros(2 * capacity, np.int32), np.zeros(count, np.int32)
        tails, words = np.empty(capacity, np.uint64), np.empty((capacity, 4), np.int32)
        if _number_cells(data, table, tails, words, sizes, indices):
            break
        capacity *= 16
    words = words[: sizes.sum()]
    words = words[np.argsort(words[:, 0], kind="stable")]
    # Every other value of this array is a word, and those between are the bytes that part them.
    columns = []
    for numbers, own in zip(indices, np.split(words, np.cumsum(sizes)[:-1]), strict=True):
        bounds = pa.py_buffer(np.ascontiguousarray(own[:, 2:]))
        spans = pa.Array.from_buffers(
            pa.binary(), 2 * len(own) - 1, [None, bounds, pa.py_buffer(data)]
        )
        values = spans.take(np.arange(0, 2 * len(own), 2)).view(pa.string())
        narrow = np.int8 if len(own) < 1 << 7 else np.int16 if len(own) < 1 << 15 else np.int32
        columns.append(pa.DictionaryArray.from_arrays(numbers.astype(narrow), values, safe=False))
    return columns


@inline
def _ends(word: np.uint64) -> np.uint64:
    """Return a word whose lowest bit is in the first byte of `word` that is _END; else 0."""
    return (~word - _LOW_BITS) & word & _HIGH_BITS


@kernel
def _number_cells(
    data: Array, table: Array, tails: Array, words: Array, sizes: Array, out: Array
) -> bool:
    """Give each cell of data, uint8[bytes], its number among its column's distinct words.

    Fills out, int32[columns, rows], and sizes, int32[columns]. Each word gets an entry in words,
    int32[capacity, 4]: its column, number, start and stop; and in tails, uint64[capacity]: its
    bytes past any whole eights. table, int32[2 * capacity], finds those entries. False if there
    are too many words.
    """
    at = found = 0
    mask = np.uint64(len(table) - 1)
    for row in range(out.shape[1]):
        for column in range(out.shape[0]):
            start, key, tail = at, np.uint64(column) * GOLDEN, word_at(data, at)
            while _ends(tail) == 0:
                key, at = (key ^ key >> np.uint64(32) ^ tail) * GOLDEN, at + 8
                tail = word_at(data, at)
            length = lowest_bit(_ends(tail)) >> 3
            tail &= (ONE << np.uint64(8 * length)) - ONE
            key, whole, at = (key ^ key >> np.uint64(32) ^ tail) * GOLDEN, at - start, at + length
            slot = high_product(key, mask + np.uint64(1))
            while table[slot]:
                entry = np.uint64(table[slot] - 1)
                first = words[entry, 2]
                is_same = tails[entry] == tail and words[entry, 0] == column
                if is_same and words[entry, 3] - first == at - start:
                    for i in range(0, whole, 8):
                        is_same &= word_at(data, first + i) == word_at(data, start + i)
                    if is_same:
                        break
                slot = (slot + np.uint64(1)) & mask
            if not table[slot]:
                if found == len(tails):
                    return False
                tails[found], words[found, 0], words[found, 1] = tail, column, sizes[column]
                words[found, 2], words[found, 3] = start, at
                sizes[column] += 1
                table[slot] = found = found + 1
            out[column, row] = words[np.uint64(table[slot] - 1), 1]
            at += 1
    return True
