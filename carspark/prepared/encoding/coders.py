"""Encoding kernels. Each writes a column's codes (-1 for none) and adds to its rows' hashes."""

import hashlib

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array
from carspark.compiled.bits import mix
from carspark.compiled.kernel import kernel
from carspark.conditions.cells import text_buffers


def salt_of(column: str) -> np.uint64:
    """Return what makes the hashes of a column's values differ from those of another's."""
    return np.uint64(int.from_bytes(hashlib.sha256(column.encode()).digest()[:8], "little"))


def hash_words(values: pa.StringArray, salt: np.uint64) -> Array:
    """Hash each value, and add a last 0, which stands for a null."""
    keys = np.zeros(len(values) + 1, np.uint64)
    _hash_words(*text_buffers(values), salt, keys)
    return keys


@kernel
def _hash_words(starts: Array, data: Array, salt: np.uint64, out: Array) -> None:
    """Hash the bytes data[starts[i]:starts[i + 1]] of each value into out, uint64[values]."""
    for i in range(len(starts) - 1):
        key = salt
        for byte in data[starts[i] : starts[i + 1]]:
            key = (key ^ np.uint64(byte)) * GOLDEN
            key ^= key >> np.uint64(32)
        out[i] = mix(key)


@kernel
def code_words(indices: Array, codes: Array, keys: Array, out: Array, hashes: Array) -> None:
    """Look up each cell of indices[rows] in codes[values + 1] and in keys[values + 1].

    The code goes to out, int32[rows], and the key is added to hashes, uint64[rows].
    """
    for row in range(len(indices)):
        index = np.uint32(indices[row])
        out[row] = codes[index]
        hashes[row] += keys[index]


@kernel
def code_numbers(
    numbers: Array,
    bits: Array,
    edges: tuple[Array, bool],
    column: tuple[int, int, np.uint64],
    out: Array,
    hashes: Array,
) -> None:
    """Write each number's code to out[rows], and add its hash to hashes[rows].

    `bits` is numbers, float64[rows], seen as uint64. `edges` is rising cuts and True, or rising
    points and False. `column` is the first code, the code of a NaN, and the salt.
    """
    (values, are_cuts), (first, gap, salt) = edges, column
    for row in range(len(numbers)):
        number = numbers[row]
        if number != number:
            out[row] = gap
            continue
        below, size = 0, len(values)
        while size > 8:
            half = size >> 1
            below += half * (values[np.uint64(below + half - 1)] < number)
            size -= half
        for value in values[below : below + size]:
            below += value < number
        is_item = are_cuts or (below < len(values) and values[below] == number)
        out[row] = first + below if is_item else -1
        hashes[row] += mix(mix(bits[row]) + salt)


def code_lists(
    starts: Array, indices: Array, codes: Array, keys: Array, hashes: Array
) -> tuple[Array, Array]:
    """Code baskets, and add their distinct items' keys to hashes[rows].

    Returns the rows' starts, and each element's code; -1 for one that its row already has.
    """
    out = np.empty(len(indices), np.int32)
    _, same = np.unique(keys, return_inverse=True)
    _code_lists(starts, same[indices], codes[indices], keys[indices], same * 0 - 1, out, hashes)
    return starts, out


@kernel
def _code_lists(
    starts: Array, words: Array, codes: Array, keys: Array, seen: Array, out: Array, hashes: Array
) -> None:
    """Copy codes[elements] to out, but for repeats within a row of starts[rows + 1].

    `words` numbers the distinct elements, and seen[words] is the last row that had each.
    """
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            out[at] = -1
            if seen[words[at]] != row:
                seen[words[at]], out[at] = row, codes[at]
                hashes[row] += keys[at]


def assemble(grid: Array, lists: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return each row's number of codes, and the codes, of int32[columns, rows] and of lists."""
    starts, codes = np.zeros(grid.shape[1] + 1, np.int64), np.empty(grid.size + 1, np.int32)
    _transpose(grid, starts, codes)
    for more_starts, more in lists:
        joined = np.zeros_like(starts), np.empty(starts[-1] + len(more) + 1, np.int32)
        _join((starts, codes), (more_starts, more), *joined)
        starts, codes = joined
    return np.diff(starts), codes[: starts[-1]]


@kernel
def _transpose(grid: Array, starts: Array, out: Array) -> None:
    """Write grid[columns, rows] to out row by row, without its -1s, and fill starts[rows + 1]."""
    at = 0
    for row in range(grid.shape[1]):
        for column in range(grid.shape[0]):
            out[np.uint64(at)] = code = grid[column, row]
            at += code >= 0
        starts[row + 1] = at


@kernel
def _join(a: tuple[Array, Array], b: tuple[Array, Array], starts: Array, out: Array) -> None:
    """Join a and b, each (starts[rows + 1], codes), row by row into starts and out, less -1s."""
    at = 0
    for row in range(len(starts) - 1):
        for part_starts, codes in (a, b):
            for code in codes[part_starts[row] : part_starts[row + 1]]:
                out[at] = code
                at += code >= 0
        starts[row + 1] = at
