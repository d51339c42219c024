"""Tables whose patterns explode end in a result, or in a refusal that names a way out."""

import re
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from core_tables import noise

import carspark

CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
runpy.run_module("carspark", run_name="__main__")
"""


def mine_in_2_gb(path, support):
    flags = ["--label", "class", "--correction", "bonferroni", "--min-support", str(support)]
    command = [sys.executable, "-c", CAPPED, "mine", str(path), *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=900)


def check_ends_well(path, support):
    done = mine_in_2_gb(path, support)
    if done.returncode == 2:
        done = mine_in_2_gb(path, re.search(r"Use\s+min.support[= ](\d+)", done.stderr)[1])
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_hypo_at_support_5(shared):
    check_ends_well(shared / "data" / "hypo.csv", 5)


def test_baskets_that_share_sixty_items(tmp_path):
    random = np.random.default_rng(0)
    baskets = random.integers(0, 5000, (100_000, 8)).astype(str).tolist()
    for basket in baskets[:30]:
        basket += map(str, range(60))
    table = pa.table({"items": baskets, "class": random.integers(0, 2, 100_000)})
    pq.write_table(table, tmp_path / "baskets.parquet")
    check_ends_well(tmp_path / "baskets.parquet", 20)


@pytest.mark.parametrize("correction", ["bonferroni", "holdout-fwer"])
def test_max_patterns_names_a_support_that_fits(correction):
    table = noise(2000, [3] * 8, [0.5, 0.5])
    options = {"label": "class", "correction": correction, "max_patterns": 1000}
    with pytest.raises(carspark.InputError, match="max_patterns") as refusal:
        carspark.mine(table, min_support=4, **options)
    support = int(re.search(r"Use min_support=(\d+)", str(refusal.value))[1])
    assert 300 < carspark.mine(table, min_support=support, **options).n_patterns <= 1000


def test_a_table_too_large_for_the_driver_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr("carspark.basics.memory._ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr("carspark.basics.memory.available_memory", lambda: 1000)
    with pytest.raises(carspark.InputError, match=r"2,000 rows would take about .* more memory"):
        carspark.mine(noise(2000, [3] * 8, [0.5, 0.5]), label="class")
