"""Encoded rows: each is a list of item codes and a class."""

from typing import Any, NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel


class Transactions(NamedTuple):
    starts: Array  # int64[rows + 1]
    codes: Array  # uint8, uint16 or uint32; row i holds codes[starts[i]:starts[i + 1]]
    labels: Array  # uint16[rows]

    @property
    def size(self) -> int:
        return len(self.labels)


def code_type(codes: int) -> Any:
    """Return the narrowest type that holds this many codes."""
    return np.uint8 if codes <= 1 << 8 else np.uint16 if codes <= 1 << 16 else np.uint32


def take(rows: Transactions, order: Array, recode: Array) -> Transactions:
    """Copy the rows in `order`, with each code c made recode[c], or dropped where that is -1."""
    order = order.astype(np.uint32, copy=False)
    room = int(np.diff(rows.starts)[order].sum())
    starts = np.empty(len(order) + 1, np.int64)
    codes = np.empty(room + 1, code_type(int(recode.max(initial=0)) + 1))
    _take(rows.starts, rows.codes, order, recode.astype(np.int32), starts, codes)
    return Transactions(starts, codes[: starts[-1]], rows.labels[order])


def alike_together(rows: Transactions, order: Array, ranks: Array) -> Array:
    """Sort `order` by class and then by the items held, going by ranks[code]: 0, 1 and so on.

    A pattern's rows then lie in few words. Rank -1 plays no part, and ties keep their order.
    """
    top = 63 - int(rows.labels.max()).bit_length()
    low = len(order).bit_length()
    counts = (ranks >= 0) & (top - ranks >= low)
    bits = counts.astype(np.uint64) << np.where(counts, top - ranks, 0).astype(np.uint64)
    keys = np.empty(rows.size, np.uint64)
    _keys(rows, bits, top + 1, keys)
    keys = keys[order]
    keys |= np.arange(len(order), dtype=np.uint32)
    keys.sort()
    keys &= np.uint64((1 << low) - 1)
    result: Array = order[keys.view(np.int64)]
    return result


@kernel
def _keys(rows: Transactions, bits: Array, shift: int, out: Array) -> None:
    for row in range(len(out)):
        key = np.uint64(rows.labels[row]) << np.uint64(shift)
        for code in rows.codes[rows.starts[row] : rows.starts[row + 1]]:
            key |= bits[code]
        out[row] = key


@kernel
def _take(
    starts: Array, codes: Array, order: Array, recode: Array, out_starts: Array, out: Array
) -> None:
    at = out_starts[0] = 0
    for first in range(0, len(order), 64):
        batch = order[first : first + 64]
        # Touch a batch of rows first, so that their cache misses overlap.
        touched = 0
        for row in batch:
            if starts[row] < starts[row + 1]:
                touched += codes[starts[row]] + codes[starts[row + 1] - 1]
        out_starts[first + 1] = touched
        for i, row in enumerate(batch):
            for code in codes[starts[row] : starts[row + 1]]:
                out[np.uint64(at)] = recode[code]
                at += recode[code] >= 0
            out_starts[first + i + 1] = at
