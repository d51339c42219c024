"""Turn Python values into the rows of a Spark frame, and back. This runs on executors.

Spark sizes its batches by rows, in the cache and on the way to Python alike. So a value is cut into
short fragments, and ten thousand of those fit in any heap.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.engines.packing import pack, room_for, unpack

#: A fragment holds `data` from byte `start` of a message of `size` bytes.
SCHEMA = "key int, message long, start long, size long, data binary"
FRAGMENT_BYTES = 4 << 10
#: For the driver, which makes a Python object of each row.
LONG_FRAGMENT_BYTES = 1 << 20

_NAMES = [column.split()[0] for column in SCHEMA.split(",")]
_BATCH_BYTES = 4 << 20


def sent(pairs: Iterable[tuple[int, Any]], fragment_bytes: int) -> Iterator[pa.RecordBatch]:
    """Yield each (key, value) as the fragments of a message, which has a number of its own."""
    from pyspark import TaskContext

    task = TaskContext.get()
    message = (task.partitionId() if task else 0) << 32
    waiting: list[tuple[int, int, int, int, Array]] = []
    held = 0
    for key, value in pairs:
        data = np.concatenate([np.frombuffer(section, np.uint8) for section in pack(value)])
        del value
        for start in range(0, len(data), _BATCH_BYTES):
            waiting.append((key, message, start, len(data), data[start : start + _BATCH_BYTES]))
            if (held := held + len(waiting[-1][-1])) >= _BATCH_BYTES:
                yield _fragments(waiting, fragment_bytes)
                waiting, held = [], 0
        message += 1
    if waiting:
        yield _fragments(waiting, fragment_bytes)


def task_of(fragment: Any) -> int:
    """Return the number of the task that sent a row of SCHEMA."""
    return int(fragment[1]) >> 32


def _fragments(
    stretches: list[tuple[int, int, int, int, Array]], fragment_bytes: int
) -> pa.RecordBatch:
    *columns, parts = zip(*stretches, strict=True)
    lengths = np.array([len(part) for part in parts])
    counts = -(-lengths // fragment_bytes)
    keys, messages, starts, sizes = (np.repeat(np.array(c, np.int64), counts) for c in columns)
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    within = places * fragment_bytes
    offsets = np.append(np.repeat(np.cumsum(lengths) - lengths, counts) + within, lengths.sum())
    data = parts[0] if len(parts) == 1 else np.concatenate(parts)
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    fragments = pa.Array.from_buffers(pa.binary(), len(keys), buffers)
    arrays = [*map(pa.array, (keys.astype(np.int32), messages, starts + within, sizes)), fragments]
    return pa.RecordBatch.from_arrays(arrays, _NAMES)


def received(batches: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    """Yield the values whose fragments are in the batches."""
    return assembled(stretch for batch in batches if len(batch) for stretch in _stretches(batch))


def assembled(stretches: Iterable[tuple[int, int, int, Any]]) -> Iterator[Any]:
    """Put values together from stretches (message, start, size, bytes) in any order."""
    unfinished: dict[int, tuple[Array, int]] = {}
    for message, start, size, part in stretches:
        data, missing = unfinished.pop(message) if message in unfinished else (room_for(size), size)
        data[start : start + len(part)] = np.frombuffer(part, np.uint8)
        if missing > len(part):
            unfinished[message] = data, missing - len(part)
        else:
            values = [unpack(data)]
            del data
            yield values.pop()
    if unfinished:
        raise RuntimeError("Spark delivered only part of a value.")


def _stretches(batch: pa.RecordBatch) -> Iterator[tuple[int, int, int, Array]]:
    """Yield the batch's fragments, with neighbours of one message joined."""
    messages, starts, sizes = (batch.column(at).to_numpy() for at in (1, 2, 3))
    fragments = batch.column(4)
    kind = np.int64 if pa.types.is_large_binary(fragments.type) else np.int32
    offsets = np.frombuffer(fragments.buffers()[1], kind)[fragments.offset :][: len(fragments) + 1]
    data = np.frombuffer(fragments.buffers()[2], np.uint8)
    goes_on = (np.diff(messages) == 0) & (np.diff(starts) == np.diff(offsets[:-1]))
    edges = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]]))
    firsts, bounds = edges[:-1], offsets[edges].tolist()
    heads = (column[firsts].tolist() for column in (messages, starts, sizes))
    for message, start, size, low, high in zip(*heads, bounds[:-1], bounds[1:], strict=True):
        yield message, start, size, data[low:high]
