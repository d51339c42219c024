"""Rows in the language's codes, and the two loops over them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel


class CodedRows(NamedTuple):
    """Rows, each of which stands for some of the table's."""

    starts: Array  # int64[rows + 1]
    codes: Array  # uint32; row i holds codes[starts[i]:starts[i + 1]]
    labels: Array  # int64[rows]
    strata: Array  # int64[rows]; all 0 if there are none
    weights: Array  # float64[rows]: how many rows each stands for
    hashes: Array  # uint64[rows]
    amounts: Array  # float64[rows]; all 0 unless the outcome is a mean

    @property
    def size(self) -> int:
        return len(self.labels)

    def take(self, rows: Array) -> "CodedRows":
        """Copy the rows with these numbers."""
        lists = pa.LargeListArray.from_arrays(self.starts, self.codes).take(rows)
        starts, codes = (np.array(part) for part in (lists.offsets, lists.values))
        return CodedRows(starts, codes, *(column[rows] for column in self[2:]))

    @classmethod
    def joined(cls, parts: Sequence["CodedRows"]) -> "CodedRows":
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
        return cls(starts, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))

    def histogram(self, rows: Array, slots: Array, values: Array, shape: tuple[int, int]) -> Array:
        """Sum values[rows, k] over those of `rows` with each slot and code, [slots, codes, k]."""
        out = np.zeros((*shape, values.shape[1]))
        _add_up(self.starts, self.codes, rows, slots, values, (0,) * values.shape[1], out)
        return out

    def gathered(self, bits: Array) -> Array:
        """Unite the bits, uint64[codes], of each row's codes, as uint64[rows]."""
        out = np.empty(self.size, np.uint64)
        _gather(self.starts, self.codes, bits, out)
        return out


@kernel
def _add_up(
    starts: Array,
    codes: Array,
    rows: Array,
    slots: Array,
    values: Array,
    width: tuple[int, ...],
    out: Array,
) -> None:
    """For each of `rows`, add values[row, k] to out[slots[row], code, k] for each of its codes.

    The length of `width` is k, at most 3, which the compiler then knows.
    """
    flat, size = out.reshape(-1), np.uint64(len(width))
    for row in rows:
        first = np.uint64(slots[row] * out.shape[1])
        a, b, c = values[row, 0], values[row, 1 % len(width)], values[row, 2 % len(width)]
        for at in range(starts[row], starts[row + 1]):
            place = (first + codes[np.uint64(at)]) * size
            flat[place] += a
            if len(width) > 1:
                flat[place + np.uint64(1)] += b
            if len(width) > 2:
                flat[place + np.uint64(2)] += c


@kernel
def _gather(starts: Array, codes: Array, bits: Array, out: Array) -> None:
    """Write the union of bits[code] over each row's codes to out, uint64[rows]."""
    for row in range(len(out)):
        union = np.uint64(0)
        for at in range(starts[row], starts[row + 1]):
            union |= bits[codes[np.uint64(at)]]
        out[row] = union
