"""Define the steps that begin and end Spark's tasks. They run on executors."""

import pickle
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.engines.engine import Shared
from carspark.engines.messages import sent
from carspark.engines.scratch import Scratch, Segment

T = TypeVar("T")
Batches = Iterator[pa.RecordBatch]


def numbered(values: Sequence[T], batches: Batches) -> Iterator[T]:
    """Yield the values whose numbers are in the batches."""
    return (values[number] for batch in batches for number in batch.column(0).to_pylist())


def as_fragments(fragment_bytes: int, nonce: str, values: Iterator[Any]) -> Batches:
    """Turn values into the fragments of messages.

    `nonce` makes the plan differ from any other, so that no earlier cache is taken for it.
    """
    return sent(((0, value) for value in values), fragment_bytes)


def as_keyed_fragments(
    fragment_bytes: int, routes: Sequence[int], pairs: Iterator[tuple[int, Any]]
) -> Batches:
    """Turn pairs into fragments that Spark sends to the partition of each pair's key."""
    return sent(((routes[pair[0]], pair) for pair in pairs), fragment_bytes)


def keyed_by_task(keys: int, values: Iterator[T]) -> Iterator[tuple[int, T]]:
    from pyspark import TaskContext

    task = TaskContext.get()
    return ((task.partitionId() % keys if task else 0, value) for value in values)


def without_keys(pairs: Iterator[tuple[int, T]]) -> Iterator[T]:
    return (value for _, value in pairs)


def written(scratch: Scratch, values: Iterator[Any]) -> Iterator[list[Segment]]:
    scratch.require_shared()
    yield list(scratch.write(values))


def numbered_from(shared: Shared[bytes], batches: Batches) -> Iterator[Any]:
    """Yield the values whose numbers are in the batches, from a pickled sequence."""
    return numbered(pickle.loads(shared.value), batches)


def can_open(parts: Iterator[bytes]) -> Iterator[bool]:
    """Try to read pickled parts. Some file systems connect as they are unpickled."""
    for part in parts:
        try:
            next(pickle.loads(part)(), None)
        except (InputError, OSError):
            yield False
        else:
            yield True
