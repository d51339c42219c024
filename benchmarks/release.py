"""The default job against that of an earlier release, each in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from benchmarks import large_tables
from benchmarks.measure import PAPER, show

_JOB = """
import json, logging, sys, time
import carspark
logging.getLogger("carspark").setLevel(logging.ERROR)
path, options, repeats = json.loads(sys.argv[1])
small = carspark.generate(rows=100_000, attributes=6).table
for rows in ("auto", 70_000):  # so that all kernels are compiled
    carspark.mine(small, label="class", shard_rows=rows)
runs = []
for _ in range(repeats):
    start = time.perf_counter()
    result = carspark.mine(path, label="class", **options)
    runs.append([time.perf_counter() - start, result.n_tests, result.stage_seconds])
print(json.dumps(min(runs, key=lambda run: run[0])))
"""


def release(given: Namespace) -> None:
    """Time 10 million rows of `text` and of `lake`, and then the paper's tables."""
    makers = {"text": large_tables.text, "lake": large_tables.lake}
    large = [(name, make(given.scratch, 10**7), {}, 1) for name, make in makers.items()]
    paper = [
        (name + said, given.data / f"{name}.csv", options | more, 7)
        for said, more in ((", no findings", {"max_findings": 0}), ("", {}))
        for name, options in PAPER.items()
    ]
    rows, stages = [], []
    for name, *job in [*large, *paper]:
        (then, tests, _), (now, same, seconds) = (
            _timed(checkout, *job) for checkout in (given.release, Path(__file__).parents[1])
        )
        assert tests == same
        rows.append([name, tests, then, now, then / now])
        stages.append([name, *seconds.values()])
    rows.insert(
        2, ["geometric mean", "", "", "", statistics.geometric_mean(r[4] for r in rows[:2])]
    )
    show("The default job", ["table", "tests", "the release, s", "now, s", "× faster"], rows)
    show("Its stages now, s", ["table", *seconds], stages)


def _timed(checkout: Path, path: Path, options: dict, repeats: int) -> list:
    command = [sys.executable, "-c", _JOB, json.dumps([str(path.resolve()), options, repeats])]
    variables = {**os.environ, "PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.check_output(command, cwd=checkout, env=variables))
