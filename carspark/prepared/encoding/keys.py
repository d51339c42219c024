"""Hashes of cells that do not depend on how an engine types or batches them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.conditions import cells
from carspark.prepared.encoding import coders


def cell_keys(column: pa.Array, read_as: str, na_values: Sequence[str] = ()) -> Array:
    """Hash cells to uint64[rows], equal for equal cells, and 0 for a missing one.

    `read_as` is one of cells.SCALES, "list" for an array column, or else the cells are words.
    """
    if read_as in cells.SCALES and not _outgrows_doubles(column):
        numbers = cells.numbers(column, read_as, na_values)
        return np.where(np.isnan(numbers), np.uint64(0), mixed(numbers.view(np.uint64) + GOLDEN))
    if read_as == "list":
        starts, words = cells.elements(column)
        sums = np.append(np.uint64(0), np.cumsum(_word_keys(words, na_values)))
        keys: Array = np.diff(sums[starts]) + column.is_valid().to_numpy(zero_copy_only=False)
        return keys
    return _word_keys(cells.words(column), na_values)


def _outgrows_doubles(column: pa.Array) -> bool:
    """Tell whether two values of this type, such as long ids, can be one double."""
    type = cells.plain(column.type)
    return bool(pa.types.is_decimal(type) or (pa.types.is_integer(type) and type.bit_width > 32))


def _word_keys(words: cells.Words, na_values: Sequence[str]) -> Array:
    keys = coders.hash_words(words.values, GOLDEN)
    keys[:-1][cells.is_blank(words.values, na_values)] = 0
    found: Array = keys[words.indices]
    return found
