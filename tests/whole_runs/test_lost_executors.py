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
from carspark.study.churn import churn_table

pytestmark = [pytest.mark.spark, pytest.mark.long]

HERE = Path(__file__).resolve().parent


@pytest.mark.parametrize(("shard_rows", "stages"), [("auto", 4), (4000, 7)], ids=["one", "many"])
def test_killing_an_executor_in_every_stage_changes_nothing(
    spark_home, tmp_path, shard_rows, stages
):
    table = churn_table(12_000).select(["plan", "device", "region", "churn"])
    options = {"label": "churn", "min_support": 0.05, "permutations": 500, "shard_rows": shard_rows}
    expected = carspark.mine(table, **options)
    pq.write_table(table.slice(0, 7000), tmp_path / "first.parquet")
    pq.write_table(table.slice(7000), tmp_path / "second.parquet")
    (tmp_path / "kills").mkdir()
    done = subprocess.run(
        [sys.executable, HERE / "job_with_kills.py", json.dumps(options)],
        cwd=tmp_path,
        env=os.environ | {"SPARK_HOME": str(spark_home), "PYTHONPATH": str(HERE.parents[1])},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr[-5000:]
    assert len(os.listdir(tmp_path / "kills")) >= stages
    assert expected.n_significant > 0
    expected.save(tmp_path / "expected")
    assert_same_result(carspark.load(tmp_path / "out"), carspark.load(tmp_path / "expected"))
