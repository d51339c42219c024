"""What the first pass learns of one column."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.prepared.encoding.coders import hash_words
from carspark.prepared.profiling.repeats import (
    Repeats,
    RepeatSample,
    count_values,
    hash_numbers,
    repeats_of,
)
from carspark.prepared.profiling.sketch import Sketch

KEPT_VALUES = 1 << 18
MANY_IDS = 30  # a column with fewer distinct values is not taken for an id
_NO_STAMPS = np.empty(0, np.uint64)
_SLICE = 1 << 14  # numbers, of which all are hashed until the sample of them is full


class WordCounts(NamedTuple):
    """Words, each with its number of cells."""

    values: pa.StringArray
    counts: Array  # int64[values]
    stamps: Array  # uint64[values]: see `Repeats`

    def where(self, is_kept: Array) -> "WordCounts":
        if is_kept.all():
            return self
        values = self.values.filter(pa.array(is_kept))
        return WordCounts(values, self.counts[is_kept], self.stamps[is_kept])


_NO_WORDS = WordCounts(pa.array([], pa.string()), np.empty(0, np.int64), _NO_STAMPS)


class ColumnTally:
    """Counts of a column's words, of its numbers, or of both where text may turn out numeric.

    Words are counted exactly up to KEPT_VALUES distinct ones. Past that, as in Misra and Gries's
    summary, all counts are lowered until enough reach zero, and `slack` bounds what any one lost.
    """

    def __init__(self, na_values: Sequence[str], sketch_size: int, *, parses: bool) -> None:
        self.na_values = na_values
        self.missing = 0
        self.slack = 0
        self.forms = np.zeros(cells.WORD + 1, np.int64)  # cells of each form, once `finish` has run
        self.stray: str | None = None  # a word among the numbers
        self.separators: set[str] = set()  # that part the items of baskets written as text
        self.sketch = Sketch(sketch_size)
        self.repeats = RepeatSample()
        self._parses = parses
        self._runs: list[WordCounts] = []
        self._size = 0

    def add_numbers(
        self, numbers: Array, scale: str, stamps: Array, weights: Array | None = None
    ) -> None:
        """Count float64 numbers, where NaN is missing. `stamps` are those of the rows' labels."""
        if weights is not None:
            self._add_weighted(numbers, scale, stamps, weights)
            return
        if (is_missing := np.isnan(numbers)).any():
            numbers, stamps = numbers[~is_missing], stamps[~is_missing]
        self.missing += len(is_missing) - len(numbers)
        self.forms[cells.SCALES.index(scale)] += len(numbers)
        if not len(numbers):
            return
        if scale == "number" and self.sketch.is_whole and (numbers == np.floor(numbers)).all():
            self._add_whole_numbers(numbers, stamps)
        else:
            self.sketch.add(numbers)

    def _add_weighted(self, numbers: Array, scale: str, stamps: Array, weights: Array) -> None:
        is_present = ~np.isnan(numbers)
        repeats = repeats_of(numbers[is_present], stamps[is_present], weights[is_present])
        self.missing += int(weights[~is_present].sum())
        self.forms[cells.SCALES.index(scale)] += repeats.counts.sum()
        self.sketch.add(repeats.numbers, repeats.counts)
        self.repeats.add(repeats)

    def _add_whole_numbers(self, numbers: Array, stamps: Array) -> None:
        """Count numbers that may be ids, and sample them, in the quickest way that suits them."""
        low, high = float(numbers.min()), float(numbers.max())
        if high - low < min(4 * len(numbers), 1 << 16):
            offsets = (numbers - low).astype(np.int32)
            offsets.flags.writeable = False  # as Arrow's indices are, or the kernel compiles twice
            counts, stamps = count_values(offsets, stamps, int(high - low) + 1)
            seen = np.flatnonzero(counts)
            values, counts = seen + low, counts[seen]
            self.sketch.add(values, counts)
            self.repeats.add(Repeats(hash_numbers(values), values, counts, stamps[seen]))
            return
        while len(numbers) and not self.repeats.is_full:
            repeats = repeats_of(numbers[:_SLICE], stamps[:_SLICE])
            self.sketch.add(repeats.numbers, repeats.counts)
            self.repeats.add(repeats)
            numbers, stamps = numbers[_SLICE:], stamps[_SLICE:]
        if len(numbers):
            self.sketch.add(numbers)
            sampled = np.flatnonzero(hash_numbers(numbers) <= self.repeats.ceiling)
            self.repeats.add(repeats_of(numbers[sampled], stamps[sampled]))

    def add_words(
        self, words: cells.Words, stamps: Array = _NO_STAMPS, weights: Array | None = None
    ) -> int:
        """Count the words. Returns how many cells were missing."""
        counts, stamps = count_values(words.indices, stamps, len(words.values) + 1, weights)
        is_kept = (counts[:-1] > 0) & ~cells.is_blank(words.values, self.na_values)
        run = WordCounts(words.values, counts[:-1], stamps[:-1]).where(is_kept)
        self._runs.append(run)
        self._size += len(run.counts)
        if self._size > 2 * KEPT_VALUES or len(self._runs) > 64:
            self._compact()
        return int(counts.sum() - run.counts.sum())

    def merge(self, other: "ColumnTally") -> None:
        self.missing += other.missing
        self.slack += other.slack
        self.forms += other.forms
        self.separators |= other.separators
        self._note_stray(other.stray)
        self.sketch.merge(other.sketch)
        self.repeats.merge(other.repeats)
        self._runs += other._runs
        self._compact()

    def finish(self) -> WordCounts:
        """The distinct words and their counts. Call it once, after the last batch."""
        if not self._runs:
            return _NO_WORDS
        self._compact()
        self._retire(self._runs[0])
        return self._runs[0]

    def _compact(self) -> None:
        """Merge the runs into one of at most KEPT_VALUES words."""
        if not (runs := self._runs):
            return
        encoded = pa.concat_arrays([run.values for run in runs]).dictionary_encode()
        values, indices = encoded.dictionary, encoded.indices.to_numpy()
        counts = np.bincount(indices, np.concatenate([run.counts for run in runs])).astype(np.int64)
        stamps = count_values(indices, np.concatenate([run.stamps for run in runs]), len(values))[1]
        words = WordCounts(values, counts, stamps)
        if len(counts) > KEPT_VALUES:
            loss = int(np.partition(counts, -KEPT_VALUES)[-KEPT_VALUES])
            self.slack += loss
            self._retire(words._replace(counts=np.minimum(counts, loss)))
            words = words._replace(counts=counts - loss).where(counts > loss)
        self._runs, self._size = [words], len(words.counts)

    def _retire(self, words: WordCounts) -> None:
        """Read words as numbers, and sample them. A cell comes once: when lost, or last."""
        values, counts, stamps = words
        if self._parses:
            numbers = self._parse(values, counts)
        else:
            numbers = np.full(len(counts), np.nan)
            self.forms[cells.WORD] += counts.sum()
        if self.slack or len(counts) >= MANY_IDS:
            hashes = hash_words(values, np.uint64(0))[:-1]
            self.repeats.add(Repeats(hashes, numbers, counts, stamps))

    def _parse(self, values: pa.StringArray, counts: Array) -> Array:
        """Count the words' forms and their numbers. Returns each one's number, or NaN."""
        forms, numbers = cells.parse(values)
        if (forms < cells.NOTHING).any() or self.slack:
            forms[cells.is_nothing(values)] = cells.NOTHING
            for form, scale in enumerate(cells.SCALES if self.na_values else ()):
                is_marked = np.isin(numbers, cells.missing_numbers(scale, self.na_values))
                forms[is_marked & (forms == form)] = cells.NOTHING  # -999.0 is -999 too
            is_number = forms < cells.NOTHING
            self.sketch.add(numbers[is_number], counts[is_number])
            self._note_stray(pc.min(values.filter(pa.array(forms == cells.WORD))).as_py())
        self.forms += np.bincount(forms, counts, len(self.forms)).astype(np.int64)
        return numbers

    def _note_stray(self, word: str | None) -> None:
        if word is not None and (self.stray is None or word < self.stray):
            self.stray = word
