"""The second pass: turn batches into item codes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.basics.errors import table_changed
from carspark.conditions import cells
from carspark.conditions.baskets import read_baskets
from carspark.prepared.designs.strata import Strata
from carspark.prepared.encoding import coders
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.transactions import code_type
from carspark.prepared.profiling.labels import amount_keys, labelled, read_marks
from carspark.prepared.roles import ColumnRoles

NO_STRATA, NO_WEIGHTS = np.zeros(0, np.uint32), np.zeros(0, np.int64)
_SLICE_CELLS = 1 << 20


class Piece(NamedTuple):
    """Some encoded rows. Rows with equal hashes have equal codes."""

    lengths: Array  # unsigned[rows]: how many codes each row has
    codes: Array  # with each coding's codes after those of the one before
    labels: Array  # uint16[rows]
    hashes: Array  # uint64[rows], of the row's values
    marks: Array  # bool[rows] if there is a holdout column, else empty
    strata: Array  # uint32[rows] if there are strata, else empty
    weights: Array  # int64[rows] if there are weights, else empty
    amounts: Array  # float64[rows] for a mean, else empty


def row_bytes(codings: list[Coding]) -> int:
    """Estimate the bytes that an encoded row takes."""
    codes = math.ceil(sum(coding.codes_per_row for coding in codings if coding.size))
    return 12 + codes * int(np.dtype(code_type(sum(coding.size for coding in codings))).itemsize)


@dataclass(frozen=True)
class Encoder:
    """The step that encodes batches."""

    roles: ColumnRoles
    classes: dict[str, int]
    codings: list[Coding]
    strata: Strata | None = None
    #: The columns to encode, if not all. The rows' hashes then mean nothing.
    only: frozenset[int] | None = None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Piece]:
        step = max(4096, _SLICE_CELLS // len(self.only or self.codings))
        for batch in batches:
            for start in range(0, batch.num_rows, step):
                yield self._encode(batch.slice(start, step))

    def _encode(self, batch: pa.RecordBatch) -> Piece:
        batch, words, weights, *_, amounts = labelled(batch, self.roles)
        known = [self.classes.get(label, -1) for label in words.values.to_pylist()]
        labels = np.array(known, np.int16)[words.indices]
        if (labels < 0).any():
            raise table_changed()

        strata, hashes = np.zeros(0, np.uint32), np.zeros(batch.num_rows, np.uint64)
        if self.strata:
            strata, hashes = self.strata.of_rows(batch)
        chosen = range(len(self.codings)) if self.only is None else sorted(self.only)
        grid, lists = np.empty((len(chosen), batch.num_rows), np.int32), []
        for out, i in zip(grid, chosen, strict=True):
            coding, first = self.codings[i], self._firsts[i]
            # Hashes are of values, not of codes, so the order is the same at any support.
            salt = coders.salt_of(coding.field.name)
            gap = first + coding.size - 1 if coding.has_missing_item else -1
            if coding.read_as in cells.SCALES:
                numbers = cells.numbers(batch.column(i), coding.read_as, coding.na_values)
                bits, column = numbers.view(np.uint64), (first, gap, salt)
                coders.code_numbers(numbers, bits, self._edges[i], column, out, hashes)
            elif coding.read_as == "list":
                starts, words, is_missing, _ = read_baskets(batch.column(i), coding.na_values)
                codes, keys = self._look_up(i, words.values, first, -1, salt)
                lists.append(coders.code_lists(starts, words.indices, codes, keys, hashes))
                out[:] = np.where(is_missing, gap, -1)
                if coding.has_missing_item:
                    # Rows that hash alike must have the same codes, and an empty basket adds 0. A
                    # low bit tells the two apart, and leaves the order of other rows as it is.
                    hashes[is_missing] += np.uint64(1024 << len(lists)) if len(lists) < 16 else salt
            else:
                words = cells.words(batch.column(i))
                codes, keys = self._look_up(i, words.values, first, gap, salt)
                coders.code_words(words.indices, codes, keys, out, hashes)
        if len(amounts):
            hashes += amount_keys(amounts)
        lengths, codes = coders.assemble(grid, lists)
        return Piece(
            lengths.astype(code_type(int(lengths.max(initial=0)) + 1)),
            codes.astype(code_type(self._firsts[-1])),
            labels.astype(np.uint16),
            hashes,
            read_marks(batch, self.roles),
            strata,
            np.zeros(0, np.int64) if weights is None else weights,
            amounts,
        )

    def _look_up(
        self, column: int, values: pa.StringArray, first: int, gap: int, salt: np.uint64
    ) -> tuple[Array, Array]:
        """Return the code and the hash of each value, and then of a null."""
        found = pc.index_in(values, self._words[column])
        places = (found.fill_null(-1 - first) if found.null_count else found).to_numpy()
        codes = np.append(places + first, gap).astype(np.int32)
        keys = coders.hash_words(values, salt)
        blank = np.flatnonzero(cells.is_blank(values, self._no_items[column]))
        codes[blank], keys[blank] = gap, 0
        return codes, keys

    @cached_property
    def _firsts(self) -> list[int]:
        """Return each coding's first code, and then the number of codes."""
        return [0, *accumulate(coding.size for coding in self.codings)]

    @cached_property
    def _no_items(self) -> list[tuple[str, ...]]:
        """List each column's words that give no code or hash: the missing, and the outcome."""
        item, label = self.roles.outcome_item, self.roles.label
        return [
            (*coding.na_values, *([item] if item and coding.field == label else []))
            for coding in self.codings
        ]

    @cached_property
    def _words(self) -> list[pa.StringArray]:
        return [pa.array(coding.words, pa.string()) for coding in self.codings]

    @cached_property
    def _edges(self) -> list[tuple[Array, bool]]:
        """List each column's points or cuts, at its own precision, and whether they are cuts."""
        edges = []
        for coding in self.codings:
            values = coding.cuts if coding.n_bins else coding.points
            precision = np.float32 if cells.is_float32(coding.field.type) else np.float64
            edges.append((values.astype(precision).astype(np.float64), coding.n_bins > 0))
        return edges
