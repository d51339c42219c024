"""A task fits in 1 GB."""

import subprocess
import sys

import pytest

import carspark
from carspark.prepared.shards.plan import ROW_CELLS, SHARD_CELLS

COLUMNS = 20
JOB = """
import sys, carspark, psutil, threading
process, peak, has_ended = psutil.Process(), 0, threading.Event()
def watch():
    global peak
    while not has_ended.wait(0.01):
        peak = max(peak, process.memory_info().rss)
threading.Thread(target=watch, daemon=True).start()
result = carspark.mine(sys.argv[1], label="class", shard_rows=int(sys.argv[2]), threads=1)
print(result.n_patterns, peak)
"""


@pytest.mark.slow
def test_the_default_job_on_the_largest_shards_takes_under_a_gigabyte(tmp_path):
    """One thread does the work of every task in turn, and the driver's too."""
    rows, path = SHARD_CELLS // (ROW_CELLS + COLUMNS), tmp_path / "rows.parquet"
    small = carspark.generate(rows=70_000, attributes=5).table
    carspark.mine(small, label="class", shard_rows=40_000)  # compiling takes memory of its own
    carspark.generate(path, rows=2 * rows, attributes=COLUMNS, rules=0)
    printed = subprocess.check_output([sys.executable, "-c", JOB, path, str(rows)], timeout=900)
    patterns, peak = map(int, printed.split())
    assert patterns > 40_000 and 2e8 < peak < 1e9
