"""A sample of distinct rows that is the same for any engine, row order and partitioning.

Each row has a rank, which comes from a hash of its values. The sample is the rows that rank lowest
in the table, and those that rank lowest in each class, each with all its copies. So a table with
few distinct rows is taken whole, however many rows it has.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array, mixed

#: The distinct rows to draw; of a table whose rows have very many cells, fewer.
ROWS, FEWEST_ROWS, CELLS = 100_000, 20_000, 4_000_000
_SMALL_CLASSES_SHARE = 0.4  # of those, spread evenly: the least that a class gets


class _Rows(Protocol):
    def take(self, rows: Array) -> Any: ...


Rows = TypeVar("Rows", bound=_Rows)


class RowKeys(NamedTuple):
    """What a sample needs to know of each row."""

    ranks: Array  # float64, up to 1
    hashes: Array  # uint64: equal only for rows of equal values
    classes: Array  # uint64: any number that tells the classes apart
    weights: Array  # float64: how many copies the row stands for

    def take(self, rows: Array) -> "RowKeys":
        return RowKeys(*(column.take(rows) for column in self))


def sample_size(width: float) -> int:
    """Return how many distinct rows to draw, of rows that have so many cells."""
    return int(min(ROWS, max(CELLS / max(width, 1), FEWEST_ROWS)))


def ranks_of(hashes: Array, seed: int) -> Array:
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    ranks: Array = (mixed(hashes + salt) >> np.uint64(11)).view(np.int64) * 2.0**-53
    return ranks


class RowSample(Generic[Rows]):
    """Keeps the lowest of the rows that it is given. Samples of parts merge into the whole's."""

    def __init__(self, size: int, join: Callable[[Sequence[Rows]], Rows]) -> None:
        self.size, self._join = size, join
        #: The rows of each class, by weight, whether kept or not.
        self.totals: Counter[int] = Counter()
        self.ceiling = np.inf  # the highest rank that any row may have
        self._class_ceilings: dict[int, float] = {}  # and that one of each class may have
        self._parts: list[tuple[RowKeys, Rows]] = []
        self._held = 0

    def ceilings(self, classes: Array) -> Array:
        """Return the highest rank that is kept in each of these classes."""
        own = [self._class_ceilings.get(key, np.inf) for key in classes.tolist()]
        return np.maximum(own, self.ceiling)

    def add(self, keys: RowKeys, classes: Array, take: Callable[[Array], Rows]) -> None:
        """Add rows whose `keys.classes` are places in `classes`. `take` gives some by number."""
        totals = np.bincount(keys.classes, keys.weights, len(classes))
        for key, total in zip(classes.tolist(), totals.tolist(), strict=True):
            self.totals += {key: int(total)}
        low = np.flatnonzero(keys.ranks <= self.ceilings(classes).take(keys.classes))
        if len(low):
            keys = keys.take(low)
            firsts, keys = _distinct(keys._replace(classes=classes.take(keys.classes)))
            self._hold([(keys, take(low.take(firsts)))])

    def merge(self, other: "RowSample[Rows]") -> "RowSample[Rows]":
        self.totals += other.totals
        self._hold(other._parts)
        return self

    def kept(self) -> tuple[RowKeys, Rows]:
        """Drop the rows that rank too high, and return the others. There must be some."""
        all_keys, all_rows = zip(*self._parts, strict=True)
        firsts, keys = _distinct(RowKeys(*map(np.concatenate, zip(*all_keys, strict=True))))
        classes, places = np.unique(keys.classes, return_inverse=True)
        quota = int(_SMALL_CLASSES_SHARE * self.size / len(self.totals)) + 1
        self.ceiling = _nth_lowest(keys.ranks, self.size)
        for place, key in enumerate(classes.tolist()):
            self._class_ceilings[key] = _nth_lowest(keys.ranks[places == place], quota)
        low = np.flatnonzero(keys.ranks <= self.ceilings(classes).take(places))
        rows = self._join(all_rows)
        if len(low) < self._held:
            rows = rows.take(firsts.take(low))
        self._parts, self._held = [(keys.take(low), rows)], len(low)
        return self._parts[0]

    def trimmed(self) -> "RowSample[Rows]":
        """Drop the rows that rank too high, if there may be any."""
        if self._held > self.size:
            self.kept()
        return self

    def _hold(self, parts: list[tuple[RowKeys, Rows]]) -> None:
        self._parts += parts
        self._held += sum(len(keys.ranks) for keys, _ in parts)
        room = 2 if self.size == ROWS else 1.2  # wide rows take too much memory to hold twice
        if self._held > room * self.size or len(self._parts) > 256:
            self.kept()


def _distinct(keys: RowKeys) -> tuple[Array, RowKeys]:
    """Find the first of each row's copies of one class, and give it the weight of them all."""
    both = keys.hashes + keys.classes * GOLDEN
    if np.diff(np.sort(both)).all():  # which is quicker to find out
        return np.arange(len(both)), keys
    numbers = pa.array(both).dictionary_encode().indices.to_numpy()
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return firsts, keys.take(firsts)._replace(weights=np.bincount(numbers, keys.weights))


def _nth_lowest(ranks: Array, n: int) -> float:
    return float(np.partition(ranks, n - 1)[n - 1]) if len(ranks) >= n else np.inf
