"""Recognise yes/no values, however they are spelt."""

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array

#: In lower case, without the space around them.
YES = ("true", "t", "yes", "y", "1", "1.0")
NO = ("false", "f", "no", "n", "0", "0.0")
NEITHER = -1

_TRUTHS = dict.fromkeys(YES, 1) | dict.fromkeys(NO, 0)


def truth(word: str) -> int:
    """Return 1 for a word that means yes, 0 for one that means no, or else NEITHER."""
    return _TRUTHS.get(word.strip(" ").lower(), NEITHER)


def truths(values: pa.StringArray) -> Array:
    """Return the `truth` of each value, as int8. It is meant for a column's distinct values."""
    return np.array([truth(word) for word in values.to_pylist()], np.int8)
