"""Refuse early, with an estimate, work that would not fit in this process's memory."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

from carspark.basics.errors import InputError

_ALWAYS_FITS_BYTES = 64 << 20
_CGROUPS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available_memory() -> float:
    """Return the bytes that this process can still take, or infinity if no limit is known.

    The limits are the machine's, the container's and the process's own.
    """
    room = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    room.append(1024 * _number_in("/proc/meminfo", "MemAvailable:"))
    for limit, usage, key in _CGROUPS:
        used = _number_in(f"/sys/fs/cgroup/{usage}", key, 0)
        room.append(_number_in(f"/sys/fs/cgroup/{limit}", "") - used)
    for limit, key in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        used = 1024 * _number_in("/proc/self/status", key, 0)
        room.append(_number_in("/proc/self/limits", limit) - used)
    return min(room)


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS_BYTES or needed <= available_memory()


def require_memory(needed: float, purpose: str, ways_out: str) -> None:
    if not fits(needed):
        raise InputError(
            f"{purpose} would take about {needed / 1e9:.1f} GB, and this process can have "
            f"{max(available_memory(), 0) / 1e9:.1f} GB more. {ways_out}"
        )


def _number_in(path: str, key: str, default: float = math.inf) -> float:
    """Return the number that follows `key` at the start of a line."""
    with suppress(OSError):
        if found := re.search(rf"^{key}\s*(\d+)", Path(path).read_text(), re.MULTILINE):
            return int(found[1])
    return default
