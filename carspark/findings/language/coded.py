"""Rows in the language's codes."""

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

    def gathered(self, bits: Array) -> Array:
        """Unite the bits, uint64[codes], of each row's codes, as uint64[rows]."""
        out = np.empty(self.size, np.uint64)
        _gather(self.starts, self.codes, bits, out)
        return out


@kernel
def _gather(starts: Array, codes: Array, bits: Array, out: Array) -> None:
    """Write the union of bits[code] over each row's codes to out, uint64[rows]."""
    for row in range(len(out)):
        union = np.uint64(0)
        for at in range(starts[row], starts[row + 1]):
            union |= bits[codes[np.uint64(at)]]
        out[row] = union
