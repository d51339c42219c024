"""A first run on a new machine, which compiles the kernels, against a later one."""

import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial

from benchmarks.measure import fastest, show


def startup(given: Namespace) -> None:
    """Time the whole commands on german, with all defaults."""
    rows = []
    for name in ("find", "mine"):
        command = [
            sys.executable,
            "-m",
            "carspark",
            name,
            given.data / "german.csv",
            "--label=class",
        ]
        times = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                variables = {**os.environ, "NUMBA_CACHE_DIR": cache}
                run = partial(
                    subprocess.run, command, env=variables, check=True, capture_output=True
                )
                times.append((fastest(run, 1)[0], fastest(run, 2)[0]))
        first, warm = map(min, zip(*times, strict=True))
        rows.append([name, first, warm, first / warm])
    show("german.csv", ["command", "first run, s", "warm run, s", "ratio"], rows)
