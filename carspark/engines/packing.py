"""Pack values as bytes, in which NumPy's and Arrow's arrays lie aligned and need no copy."""

import pickle
from typing import Any

import numpy as np

from carspark.basics.arrays import Array

#: A cache line, and the width of an AVX-512 load.
ALIGNMENT = 64


def pack(value: object) -> list[memoryview]:
    """Pack a value as padded sections to be joined in order: sizes, a pickle, and its arrays."""
    buffers: list[pickle.PickleBuffer] = []
    stream = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    sections = [memoryview(stream), *(buffer.raw() for buffer in buffers)]
    sizes = np.array([len(sections), *map(len, sections)], "<i8")
    padded = []
    for section in (memoryview(sizes.tobytes()), *sections):
        padded += [section, memoryview(bytes(-len(section) % ALIGNMENT))]
    return padded


def unpack(data: Array) -> Any:
    """Return the value that was packed in `data`, uint8[bytes], of which its arrays are views."""
    count = int(data[:8].view("<i8")[0])
    at, sections = 8 * (count + 1), []
    for size in data[8:at].view("<i8").tolist():
        at += -at % ALIGNMENT
        sections.append(data[at : at + size].data)
        at += size
    return pickle.loads(sections[0], buffers=sections[1:])


def room_for(size: int) -> Array:
    """Allocate unset bytes, uint8[size], that start on a cache line."""
    space = np.empty(size + ALIGNMENT, np.uint8)
    start = -space.__array_interface__["data"][0] % ALIGNMENT
    return space[start : start + size]
