"""Arrow's `take` for millions of copies of a few values, where this is several times faster."""

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.compiled.bits import STRIDE, copy_stride, signed, singly
from carspark.compiled.kernel import kernel
from carspark.conditions.cells import text_buffers


def repeated(values: pa.Array, which: Array) -> pa.Array:
    """Return `values.take(which)`, of text, doubles or a struct of those. `which` is int32."""
    if pa.types.is_struct(values.type):
        children = [repeated(child, which) for child in values.flatten()]
        return pa.StructArray.from_arrays(children, fields=list(values.type))
    if values.null_count == len(values):
        return pa.nulls(len(which), values.type)
    validity = None
    if values.null_count:
        flags = _taken(values.is_valid().to_numpy(zero_copy_only=False), which)
        validity = pa.py_buffer(np.packbits(flags, bitorder="little"))
    if pa.types.is_string(values.type):
        parts = [*_taken_text(values, which)]
    else:
        parts = [_taken(values.to_numpy(zero_copy_only=False, writable=True), which)]
    return pa.Array.from_buffers(values.type, len(which), [validity, *map(pa.py_buffer, parts)])


def joined(values: pa.StringArray, which: Array, starts: Array, separator: str) -> pa.StringArray:
    """Join the values of each list which[starts[i]:starts[i + 1]]. None may be empty."""
    alone = values.to_pylist()
    which = which.copy()
    which[starts[:-1]] += len(alone)
    offsets, data = _taken_text(
        pa.array([separator + v for v in alone] + alone, pa.string()), which
    )
    buffers = pa.py_buffer(offsets[starts]), pa.py_buffer(data)
    return pa.StringArray.from_buffers(len(starts) - 1, *buffers)


def _allocate(size: int, dtype: type) -> Array:
    # Arrow's allocator keeps its pages, where NumPy's would fault each one in again.
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def _taken(values: Array, which: Array) -> Array:
    out = _allocate(len(which), values.dtype.type)
    _take(values, which, out)
    return out


def _taken_text(values: pa.StringArray, which: Array) -> tuple[Array, Array]:
    """Return the offsets and the bytes of the texts values[which]."""
    starts, data = text_buffers(values)
    starts, offsets = starts.astype(np.uint32), _allocate(len(which) + 1, np.int32)
    out = _allocate(_measure(np.diff(starts), which, offsets) + STRIDE, np.uint8)
    _copy_text(starts, np.append(data, np.zeros(STRIDE, np.uint8)), which, offsets, out)
    return offsets, out[:-STRIDE]


@kernel
def _take(values: Array, which: Array, out: Array) -> None:
    for i in range(len(which)):
        out[i] = values[singly(which, i)]


@kernel
def _measure(lengths: Array, which: Array, offsets: Array) -> int:
    total = offsets[0] = 0
    for i in range(len(which)):
        total += signed(lengths[np.uint32(which[i])])
        offsets[i + 1] = total
    return total


@kernel
def _copy_text(starts: Array, data: Array, which: Array, offsets: Array, out: Array) -> None:
    """Copy the texts to out. Each copy overruns its end, into room that the next overwrites."""
    for i in range(len(which)):
        start, at = starts[np.uint32(which[i])], offsets[i]
        copy_stride(data, start, out, at)
        for done in range(STRIDE, offsets[i + 1] - at, STRIDE):
            copy_stride(data, start + done, out, at + done)
