"""Hashes of rows as the first pass reads them, before it is known which text spells numbers."""

import numpy as np

from carspark.basics.arrays import Array, mixed
from carspark.compiled.bits import mix
from carspark.compiled.kernel import kernel
from carspark.conditions import cells
from carspark.prepared.encoding.coders import hash_words, salt_of


class RowHashes:
    """Sums hashes of a batch's cells. A missing cell adds nothing."""

    def __init__(self, n_rows: int) -> None:
        #: The same whether numbers come as text or typed, so that both give one sample.
        self.by_meaning = np.zeros(n_rows, np.uint64)
        #: What tells apart rows that differ in their spelling alone, such as 3.1 and 3.10.
        self.by_spelling = np.zeros(n_rows, np.uint64)

    def add_numbers(self, name: str, numbers: Array) -> None:
        _add_numbers(numbers, numbers.view(np.uint64), salt_of(name), self.by_meaning)

    def add_words(
        self, name: str, words: cells.Words, na_values: tuple[str, ...], *, parses: bool
    ) -> None:
        """Add a column of words. If it `parses`, they may turn out to be numbers."""
        spelt = meant = _keys(name, words, na_values)
        if parses:
            forms, numbers = cells.parse(words.values)
            is_number, meant = (forms < cells.NOTHING) & (spelt[:-1] > 0), spelt.copy()
            meant[:-1][cells.is_nothing(words.values)] = 0
            meant[:-1][is_number] = mixed(numbers[is_number].view(np.uint64) + salt_of(name))
        _add_keys(words.indices, meant, self.by_meaning)
        if (spelt != meant).any():
            _add_keys(words.indices, spelt, self.by_spelling)

    def add_baskets(
        self,
        name: str,
        starts: Array,
        items: cells.Words,
        is_missing: Array,
        na_values: tuple[str, ...],
    ) -> None:
        sums = np.append(np.uint64(0), np.cumsum(_keys(name, items, na_values)[items.indices]))
        self.by_meaning += np.diff(sums[starts])
        self.by_spelling += is_missing * salt_of(name)


def _keys(name: str, words: cells.Words, na_values: tuple[str, ...]) -> Array:
    keys = hash_words(words.values, salt_of(name))
    keys[:-1][cells.is_blank(words.values, na_values)] = 0
    return keys


@kernel
def _add_numbers(numbers: Array, bits: Array, salt: np.uint64, out: Array) -> None:
    """Add a hash of each of numbers, float64[rows], to out. `bits` sees them as uint64."""
    for row in range(len(out)):
        out[row] += mix(bits[row] + salt) if numbers[row] == numbers[row] else np.uint64(0)


@kernel
def _add_keys(indices: Array, keys: Array, out: Array) -> None:
    """Add keys[indices[row]] to out[row]."""
    for row in range(len(out)):
        out[row] += keys[np.uint32(indices[row])]
