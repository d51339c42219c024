"""Define what a job asks of an engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.tables.source import Field, Source

T = TypeVar("T")
U = TypeVar("U")
T_co = TypeVar("T_co", covariant=True)

#: What a task does: it takes that task's share of some values, and yields others.
Step = Callable[[Iterator[T]], Iterator[U]]


class CannotShare(InputError):
    """The session has no way to bring a large value to its tasks."""


class Shared(Protocol[T_co]):
    """Gives tasks a small handle on a read-only value."""

    @property
    def value(self) -> T_co: ...


@dataclass(frozen=True)
class Held(Generic[T]):
    """Shares a value by holding it directly."""

    value: T


class Spread(Protocol[T_co]):
    """Stands for values that are spread over an engine's workers, in no fixed order.

    It is a recipe: each `collect`, `reduce` or `keep` works the values out anew.
    """

    @property
    def collect_limit(self) -> float:
        """Return the bytes past which `collect` needs values that have been regrouped."""

    def map(self, step: Step[T_co, U]) -> Spread[U]:
        """Have each task call `step` once on its values, and return what the calls yield."""

    def regroup(self, keys: int, merge: Callable[[Any, Any], Any]) -> Spread[Any]:
        """Merge pairs (key, value), with keys below `keys`, into one pair for each key.

        A task that is repeated must give each key the same content again, in any form or order.
        """

    def keep(self, expected_bytes: int = 0) -> Kept[T_co]:
        """Store the values, to be read many times, until they are dropped or the engine closes.

        A session that can store nothing leaves them with the driver's threads, if they fit there.
        """

    def collect(self, expected_bytes: int = 0) -> Iterator[T_co]:
        """Bring the values to the driver."""

    def reduce(self, merge: Callable[[Any, Any], Any], each_bytes: int = 0) -> T_co | None:
        """Merge all the values, of about `each_bytes` each, into one; None if there are none."""


class Kept(Protocol[T_co]):
    """Stands for values that an engine has stored."""

    @property
    def engine(self) -> Engine:
        """Return the engine whose workers can read them."""

    def values(self) -> Spread[T_co]: ...

    def joined(self, other: Any) -> Kept[T_co]:
        """Join these values with others that the same engine keeps."""

    def drop(self) -> None: ...


class Engine(Protocol):
    """Runs functions on workers. It holds no statistics."""

    @property
    def name(self) -> str:
        """Name the engine: "local", "spark" or "spark-connect"."""

    @property
    def workers(self) -> int:
        """Tell how many tasks run at once, as far as can be known."""

    @property
    def driver(self) -> Engine:
        """Return the engine of this process's own threads."""

    def read(
        self, source: Source, fields: Sequence[Field], *, again: bool = False
    ) -> Spread[pa.RecordBatch]:
        """Read a table's batches, with `fields` flat and in order. A null text may be empty.

        With `again`, they will be gone through twice, so a costly source is worth a copy.
        """

    def spread(self, values: Sequence[T]) -> Spread[T]:
        """Share out small values of the driver's among tasks."""

    def share(self, value: T) -> Shared[T]:
        """Make `value` readable in tasks, until `unshare` or `close`. May raise `CannotShare`."""

    def unshare(self, shared: Shared[Any]) -> None:
        """Let go of a shared value that no task will need again."""

    def run(self, task: Callable[[int], T], count: int) -> Iterator[T]:
        """Yield `task(0)` to `task(count - 1)`, each once, as they end."""

    def progress(self) -> tuple[int, int]:
        """Count the current tasks that have ended, and all of them. Any thread may ask."""

    def close(self) -> None:
        """Stop all work, and remove all that was shared or kept."""


def then(first: Step[Any, T], second: Step[T, U], values: Iterator[Any]) -> Iterator[U]:
    """Apply one step to the values, and another to what the first yields."""
    return second(first(values))


def merged(merge: Callable[[T, T], T], values: Iterator[T]) -> Iterator[T]:
    """Merge the values into one, and yield it if there are any."""
    for total in values:
        for value in values:
            total = merge(total, value)
        yield total


def merged_by_key(
    merge: Callable[[T, T], T], pairs: Iterator[tuple[int, T]]
) -> Iterator[tuple[int, T]]:
    """Merge the values of each key, and yield the pairs (key, value)."""
    totals: dict[int, T] = {}
    for key, value in pairs:
        totals[key] = merge(totals[key], value) if key in totals else value
        del value
    while totals:
        yield totals.popitem()
