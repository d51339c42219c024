"""The paper's static buffers: the p-values of likely counts, shared by rules of one coverage."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.statistic.fisher import buffer_size, fill_buffer

DEPTH = 1e-8  # a count less probable than this, next to the mode, is worked out when it turns up
ROOM = 1 << 22  # p-values in all


class Buffers(NamedTuple):
    """Stored p-values. Slot s serves class s % classes of the (s // classes)-th coverage."""

    coverages: Array  # int64, rising
    lows: Array  # int64[slots]: the first count
    starts: Array  # int64[slots + 1], into p
    p: Array  # float64


def build_buffers(n_rows: int, totals: Array, coverages: Array) -> Buffers:
    """Fill buffers for as many of the rising `coverages` as there is room for."""
    slots = min(len(coverages) * len(totals), ROOM // 2)
    scratch = np.empty((2, buffer_size(int(coverages.max(initial=0)), DEPTH)))
    room = min(ROOM, slots * scratch.shape[1])
    out = Buffers(
        coverages, np.empty(slots, np.int64), np.zeros(slots + 1, np.int64), np.empty(room)
    )
    filled = _fill(n_rows, totals, scratch, out)
    return Buffers(
        coverages, out.lows[:filled], out.starts[: filled + 1], out.p[: out.starts[filled]]
    )


@kernel
def _fill(n_rows: int, totals: Array, scratch: Array, out: Buffers) -> int:
    """Fill `out` until it is full, and return the slots filled.

    totals is int64[classes], and scratch float64[2, buffer_size].
    """
    for slot in range(len(out.lows)):
        total, coverage = totals[slot % len(totals)], out.coverages[slot // len(totals)]
        low, size = fill_buffer(n_rows, total, coverage, DEPTH, scratch[0], scratch[1])
        start = out.starts[slot]
        if start + size > len(out.p):
            return slot
        out.lows[slot], out.starts[slot + 1] = low, start + size
        for i in range(size):
            out.p[start + i] = scratch[1, i]
    return len(out.lows)
