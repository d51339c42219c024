"""On a cluster whose executors are processes, one is killed in every stage. No bit changes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from results_alike import assert_same_result

import carspark
from carspark.prepared import sample
from carspark.study.churn import churn_table

pytestmark = pytest.mark.spark

HERE = Path(__file__).resolve().parent


def run_with_kills(spark_home, folder, job, table, **options):
    """Check that a job with kills gives its in-process result. Return that and their number."""
    options["label"] = "churn"
    expected = getattr(carspark, job)(table, **options)
    pq.write_table(table.slice(0, 7000), folder / "first.parquet")
    pq.write_table(table.slice(7000), folder / "second.parquet")
    (folder / "kills").mkdir()
    done = subprocess.run(
        [sys.executable, HERE / "job_with_kills.py", job, json.dumps(options), str(sample.ROWS)],
        cwd=folder,
        env=os.environ | {"SPARK_HOME": str(spark_home), "PYTHONPATH": str(HERE.parents[1])},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr[-5000:]
    expected.save(folder / "expected")
    assert_same_result(carspark.load(folder / "out"), carspark.load(folder / "expected"))
    return expected, len(os.listdir(folder / "kills"))


@pytest.mark.slow
def test_killing_an_executor_in_both_passes_of_find_changes_nothing(
    spark_home, tmp_path, monkeypatch
):
    monkeypatch.setattr(sample, "ROWS", 4000)
    result, kills = run_with_kills(spark_home, tmp_path, "find", churn_table(12_000))
    assert kills >= 2 and result.findings.num_rows > 0


@pytest.mark.long
@pytest.mark.parametrize(("shard_rows", "stages"), [("auto", 4), (4000, 7)], ids=["one", "many"])
def test_killing_an_executor_in_every_stage_changes_nothing(
    spark_home, tmp_path, shard_rows, stages
):
    table = churn_table(12_000).select(["plan", "device", "region", "churn"])
    options = {"min_support": 0.05, "permutations": 500, "shard_rows": shard_rows}
    result, kills = run_with_kills(spark_home, tmp_path, "mine", table, **options)
    assert kills >= stages and result.n_significant > 0
