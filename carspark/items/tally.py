"""What the first pass learns of one column."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.items.sketch import Sketch
from carspark.meaning import cells

KEPT_VALUES = 1 << 18


class ColumnTally:
    """Counts of a column's words, of its numbers, or of both where text may turn out numeric.

    Words are counted exactly up to KEPT_VALUES distinct ones. Past that, as in Misra and Gries's
    summary, all counts are lowered until enough reach zero, and `slack` bounds what any one lost.
    """

    def __init__(self, na_values: Sequence[str], *, parses: bool) -> None:
        self.missing = 0
        self.slack = 0
        self.forms = np.zeros(cells.WORD + 1, np.int64)  # cells of each form, once `finish` has run
        self.stray: str | None = None  # a word among the numbers
        self.sketch = Sketch()
        self._na_values, self._parses = na_values, parses
        self._runs: list[tuple[pa.StringArray, Array]] = []
        self._size = 0

    def add_numbers(self, numbers: Array, scale: str) -> None:
        present = numbers[~np.isnan(numbers)]
        self.missing += len(numbers) - len(present)
        self.forms[cells.SCALES.index(scale)] += len(present)
        self.sketch.add(present)

    def add_words(self, words: cells.Words) -> int:
        """Count the words. Returns how many cells were missing."""
        counts = np.zeros(len(words.values) + 1, np.int64)
        _count(words.indices, counts)
        values, counts = words.values, counts[:-1]
        is_kept = (counts > 0) & ~cells.is_blank(values, self._na_values)
        if not is_kept.all():
            values, counts = values.filter(pa.array(is_kept)), counts[is_kept]
        self._runs.append((values, counts))
        self._size += len(counts)
        if self._size > 2 * KEPT_VALUES or len(self._runs) > 64:
            self._compact()
        return len(words.indices) - int(counts.sum())

    def merge(self, other: "ColumnTally") -> None:
        self.missing += other.missing
        self.slack += other.slack
        self.forms += other.forms
        self._note_stray(other.stray)
        self.sketch.merge(other.sketch)
        self._runs += other._runs
        self._compact()

    def finish(self) -> tuple[pa.StringArray, Array]:
        """The distinct words and their counts. Call it once, after the last batch."""
        self._compact()
        self._parse(*self._runs[0])
        return self._runs[0]

    def _compact(self) -> None:
        runs = self._runs or [(pa.array([], pa.string()), np.empty(0, np.int64))]
        encoded = pa.concat_arrays([values for values, _ in runs]).dictionary_encode()
        weights = np.concatenate([counts for _, counts in runs])
        values = encoded.dictionary
        counts = np.bincount(encoded.indices.to_numpy(), weights).astype(np.int64)
        if len(counts) > KEPT_VALUES:
            loss = int(np.partition(counts, -KEPT_VALUES)[-KEPT_VALUES])
            self._parse(values, np.minimum(counts, loss))
            self.slack += loss
            values, counts = values.filter(pa.array(counts > loss)), counts[counts > loss] - loss
        self._runs, self._size = [(values, counts)], len(counts)

    def _parse(self, values: pa.StringArray, counts: Array) -> None:
        """Read words as numbers. Each cell comes here once: as it is lost, or at the end."""
        if not self._parses:
            self.forms[cells.WORD] += counts.sum()
            return
        forms, numbers = cells.parse(values)
        if (forms < cells.NOTHING).any() or self.slack:
            forms[cells.is_nothing(values)] = cells.NOTHING
            for form, scale in enumerate(cells.SCALES if self._na_values else ()):
                is_marked = np.isin(numbers, cells.missing_numbers(scale, self._na_values))
                forms[is_marked & (forms == form)] = cells.NOTHING  # -999.0 is -999 too
            is_number = forms < cells.NOTHING
            self.sketch.add(numbers[is_number], counts[is_number])
            self._note_stray(pc.min(values.filter(pa.array(forms == cells.WORD))).as_py())
        self.forms += np.bincount(forms, counts, len(self.forms)).astype(np.int64)

    def _note_stray(self, word: str | None) -> None:
        if word is not None and (self.stray is None or word < self.stray):
            self.stray = word


@kernel
def _count(indices: Array, counts: Array) -> None:
    for index in indices:
        counts[np.uint32(index)] += 1
