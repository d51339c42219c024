"""On a first run, a second process compiles the late kernels while the job compiles the early ones.

They meet in the cache on disk. If that process is slow, or fails, the job compiles them itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from carspark.compiled import cache
from carspark.engines.local import usable_cores


@contextmanager
def compiling_ahead(flow: str, threads: int | None) -> Iterator[None]:
    """Start that process if the cache turns out to be cold, and end it with the block."""
    with ExitStack() as stack:
        if min(threads or 2, usable_cores()) > 1 and not getattr(sys, "frozen", False):
            stack.enter_context(cache.when_cold(partial(_start, flow, stack)))
        yield


def _start(flow: str, stack: ExitStack) -> None:
    places = os.pathsep.join(os.path.abspath(place) for place in sys.path)
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-m", "carspark.flows.late_kernels", flow],
            env={**os.environ, "PYTHONPATH": places},
            cwd=cache.folder(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
