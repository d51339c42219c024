"""Compute rule ids. Users store them, so the id of a rule must never change."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array, mixed


def hashes_of(values: Sequence[object]) -> Array:
    """Return a 64-bit hash of each condition, or of each consequent given as (label, class)."""
    digests = (hashlib.sha256(json.dumps(value).encode()).digest()[:8] for value in values)
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


def rule_ids(sums: Array) -> pa.StringArray:
    """Make each rule's 16 hex digits from the summed hashes of its conditions and consequent."""
    digits = mixed(sums).astype(">u8").tobytes().hex().encode()
    starts = np.arange(0, len(digits) + 1, 16, dtype=np.int32)
    return pa.StringArray.from_buffers(len(starts) - 1, pa.py_buffer(starts), pa.py_buffer(digits))
