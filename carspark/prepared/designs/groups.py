"""One row for each group, so that rows are independent. A hash sends a group to one task."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.basics.errors import InputError, brief
from carspark.conditions import cells
from carspark.conditions.baskets import gathered
from carspark.engines.engine import Spread
from carspark.prepared.designs.weights import read_weights
from carspark.prepared.encoding.coders import salt_of
from carspark.prepared.encoding.keys import cell_keys
from carspark.tables.source import Field

#: About how many cells a task holds at once.
BUCKET_CELLS = 12_000_000
_CHUNK_BYTES = 48 << 20
_SMALL_DICTIONARY = 256
_Parts = list[tuple[pa.RecordBatch, Array]]  # rows, and their groups' keys


@dataclass(frozen=True)
class Grouping:
    """How to make one row of each group: gather its baskets, or else draw one of its rows."""

    fields: list[Field]  # of a batch
    group: Field
    weights: Field | None
    baskets: list[Field]
    constant: dict[str, str]  # the columns that baskets need the same throughout, with their roles
    na_values: dict[str, tuple[str, ...]]
    label: Field
    label_keys: Callable[[pa.RecordBatch], Array]  # uint64[rows]: one for each label, 0 for none
    seed: int

    def __call__(
        self, batches: Spread[pa.RecordBatch], n_rows: int
    ) -> tuple[Spread[pa.RecordBatch], set[str]]:
        """Make one row of each group, of batches that hold about `n_rows`.

        Also returns the columns that differ within some group, if baskets were gathered.
        """
        count = max(1, math.ceil(n_rows * (len(self.fields) + 4) / BUCKET_CELLS))
        dealt = batches.map(partial(self._deal, count)).regroup(count, operator.iadd)
        kept = dealt.map(self._one_row_each).keep(4 * n_rows * len(self.fields)).values()
        firsts, seconds = (partial(map, operator.itemgetter(at)) for at in (0, 1))
        varying = kept.map(seconds).reduce(operator.or_, 1000) if self.baskets else None
        return kept.map(firsts), varying or set()

    def _deal(self, count: int, batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[int, _Parts]]:
        """Send the rows that count, with their groups' keys, to `count` buckets."""
        for batch in _in_chunks(batches):
            is_kept = self._row_weights(batch) > 0
            if not self.baskets:
                is_kept &= self.label_keys(batch) > 0
            batch = batch if is_kept.all() else batch.filter(pa.array(is_kept))
            keys = self._group_keys(batch)
            numbers = (keys % np.uint64(count)).astype(np.min_scalar_type(count))
            order = np.argsort(numbers, kind="stable")
            for number, rows in enumerate(np.split(order, np.cumsum(np.bincount(numbers)))):
                if len(rows):
                    yield number, [(batch.take(rows), keys[rows])]

    def _group_keys(self, batch: pa.RecordBatch) -> Array:
        keys = cell_keys(self._column(batch, self.group), "text", self.na_values[self.group.name])
        if not keys.all():
            raise InputError(
                f"group {self.group.name!r} is missing in some rows, so it is not known which rows "
                "they depend on. Fill it in, or leave those rows out with where."
            )
        return keys

    def _row_weights(self, batch: pa.RecordBatch) -> Array:
        if self.weights is None:
            return np.ones(batch.num_rows, np.int64)
        return read_weights(self._column(batch, self.weights), self.weights.name)

    def _column(self, batch: pa.RecordBatch, field: Field) -> pa.Array:
        return batch.column(self.fields.index(field))

    def _keys(self, batch: pa.RecordBatch, field: Field) -> Array:
        kind = str(cells.kind_of(field.type))
        return cell_keys(self._column(batch, field), kind, self.na_values[field.name])

    def _one_row_each(
        self, buckets: Iterator[tuple[int, _Parts]]
    ) -> Iterator[tuple[pa.RecordBatch, set[str]]]:
        for _, parts in buckets:
            batch = _joined([part[0] for part in parts])
            keys = np.concatenate([part[1] for part in parts])
            parts.clear()
            yield self._gather(batch, keys) if self.baskets else (self._draw(batch, keys), set())

    def _draw(self, batch: pa.RecordBatch, keys: Array) -> pa.RecordBatch:
        """Draw one row of each group, in proportion to the weights, whatever the row order."""
        hashes = np.zeros(batch.num_rows, np.uint64)
        for field in self.fields:
            if field not in (self.group, self.weights):
                hashes += mixed(self._keys(batch, field) + salt_of(field.name))
        order = np.argsort(hashes)
        order = order[np.argsort(keys[order], kind="stable")]
        starts = _starts(keys[order])
        before = np.append(0, np.cumsum(self._row_weights(batch)[order]))
        salt = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0]
        chances = (mixed(keys[order[starts[:-1]]] * GOLDEN + salt) >> np.uint64(11)) / 2**53
        drawn = before[starts[:-1]] + (chances * np.diff(before[starts])).astype(np.int64)
        return batch.take(order[np.searchsorted(before, drawn, side="right") - 1])

    def _gather(self, batch: pa.RecordBatch, keys: Array) -> tuple[pa.RecordBatch, set[str]]:
        order = np.argsort(keys)
        starts = _starts(keys[order])
        is_later = np.ones(len(order), np.bool_)
        is_later[starts[:-1]] = False
        columns, varying = [], set()
        for field, column in zip(self.fields, batch.columns, strict=True):
            if field in self.baskets:
                columns.append(gathered(column.take(order), starts, self.na_values[field.name]))
                continue
            columns.append(column.take(order[starts[:-1]]))
            if field in (self.group, self.weights):
                continue
            own = self.label_keys(batch) if field == self.label else self._keys(batch, field)
            own = own[order]
            if len(changes := order[is_later & (own != np.roll(own, 1))]):
                varying.add(field.name)
                if field.name in self.constant:
                    raise self._not_constant(field, batch, changes)
        return pa.RecordBatch.from_arrays(columns, batch.schema.names), varying

    def _not_constant(self, field: Field, batch: pa.RecordBatch, rows: Array) -> InputError:
        example = min(map(str, self._column(batch, self.group).take(rows[:1000]).to_pylist()))
        return InputError(
            f"With baskets, the rows of each group {self.group.name!r} become one, but the "
            f"{self.constant[field.name]} {field.name!r} differs within {brief(example)}. Make it "
            "the same throughout each group, or leave out baskets to draw one row from each."
        )


def _in_chunks(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    waiting, size = [], 0
    for batch in batches:
        if batch.num_rows:
            waiting.append(batch)
            size += batch.nbytes
        if size >= _CHUNK_BYTES:
            yield _joined(waiting)
            waiting, size = [], 0
    if waiting:
        yield _joined(waiting)


def _joined(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    columns = zip(*(batch.columns for batch in batches), strict=True)
    return pa.RecordBatch.from_arrays(list(map(_concatenated, columns)), batches[0].schema.names)


def _concatenated(parts: tuple[pa.Array, ...]) -> pa.Array:
    """Join arrays. A dictionary is kept only if small, since each bucket gets all of it."""
    if all(len(getattr(part, "dictionary", ())) in range(1, _SMALL_DICTIONARY) for part in parts):
        kind = pa.dictionary(pa.int32(), parts[0].type.value_type)
        whole = pa.concat_arrays([part.cast(kind) for part in parts])
        if len(whole.dictionary) < 128:
            return whole.cast(pa.dictionary(pa.int8(), kind.value_type))
        if len(whole.dictionary) < _SMALL_DICTIONARY:
            return whole
    return pa.concat_arrays(
        [p.dictionary_decode() if hasattr(p, "dictionary") else p for p in parts]
    )


def _starts(rising: Array) -> Array:
    """Return where each run of equal keys starts, and the last ends."""
    return np.flatnonzero(np.concatenate([[True], rising[1:] != rising[:-1], [True]]))
