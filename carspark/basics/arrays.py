"""Define NumPy's array type, a 64-bit hash and sums by key, for code that runs without Numba."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mixed(words: Any) -> Any:
    """Scramble each uint64 word, by the output function of SplitMix64. Only 0 gives 0."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def summed(keys: Array, counts: Array) -> tuple[Array, Array]:
    """Return the distinct keys, rising, and the sum of each one's counts."""
    if not len(keys):
        return keys, counts
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return keys[firsts], np.add.reduceat(counts[order], firsts)
