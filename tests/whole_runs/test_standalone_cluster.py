"""On a standalone cluster whose workers share one folder with the driver, and nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import standalone_cluster as cluster
from results_alike import assert_same_result

import carspark
from carspark.study.churn import churn_table

pytestmark = [pytest.mark.spark, pytest.mark.long]

OPTIONS = {
    "find": {"label": "churn"},
    "mine": {"label": "churn", "shard_rows": 4000, "min_support": 0.05, "permutations": 500},
}
SETTINGS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.executor.cores": 1,
    "spark.executor.memory": "600m",
    "spark.executor.extraJavaOptions": cluster.JAVA_OPTIONS,
    "spark.sql.shuffle.partitions": 4,
    "spark.shuffle.io.maxRetries": 0,
    "spark.locality.wait": 0,
    "spark.speculation": "true",
    "spark.speculation.multiplier": 0.1,
    "spark.speculation.quantile": 0.1,
    "spark.speculation.efficiency.enabled": "false",
    # It starts with no executor, and asks for them as tasks wait.
    "spark.dynamicAllocation.enabled": "true",
    "spark.dynamicAllocation.shuffleTracking.enabled": "true",
    "spark.eventLog.enabled": "true",
    "spark.eventLog.compress": "false",
    "spark.eventLog.rolling.enabled": "false",
}


def test_each_job_gives_the_in_process_result_or_refuses_with_the_cause(spark_home, tmp_path):
    cluster.require_namespaces()
    driver, common, machines = folders = [tmp_path / name for name in ("driver", "common", "nodes")]
    for folder in folders:
        folder.mkdir()
    table = churn_table(12_000).select(["plan", "device", "region", "churn"])
    pq.write_table(table, common / "table.parquet", row_group_size=3000)
    archive = cluster.packed_environment(driver)
    settings = SETTINGS | {"spark.eventLog.dir": driver.as_uri()}
    variables = {
        "SPARK_HOME": str(spark_home),
        "PYTHONPATH": str(cluster.CHECKOUT),
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "PYSPARK_PYTHON": "./environment/bin/python",
    }
    with (
        cluster.standalone_cluster(machines, hidden=[driver]) as (url, workers),
        (driver / "driver.log").open("w") as log,
    ):
        command = [
            *(spark_home / "bin/spark-submit", "--master", url),
            *("--archives", f"{archive}#environment"),
            *(word for key, value in settings.items() for word in ("--conf", f"{key}={value}")),
            Path(__file__).with_name("job_on_standalone.py"),
            *(common / "table.parquet", json.dumps(OPTIONS), str(workers[1])),
        ]
        done = subprocess.run(
            command, cwd=driver, env=os.environ | variables, stdout=log, stderr=log, timeout=1200
        )
    said = (driver / "driver.log").read_text()
    assert done.returncode == 0, said[-5000:]

    carspark.mine(table, **OPTIONS["mine"]).save(tmp_path / "mined")
    carspark.find(table, **OPTIONS["find"]).save(tmp_path / "found")
    for name in ("mined", "found", "mined with a loss", "found after a loss"):
        expected = carspark.load(tmp_path / name.split()[0])
        assert len(expected.findings) > 0
        assert_same_result(carspark.load(driver / name), expected)

    for name in ("tagged", "predicted", "the table tagged"):
        assert f"Cannot write to {name}: the executors do not see" in said
        assert not (driver / name).exists()
    assert pq.read_table(common / "tagged").num_rows == len(table)
    own = carspark.mine(driver / "own.parquet", label="churn")  # a file that no worker sees
    assert carspark.load(driver / "own").rules.equals(own.rules)

    (events,) = driver.glob("app-*")
    tasks = [
        event
        for event in map(json.loads, events.read_text().splitlines())
        if event["Event"] == "SparkListenerTaskEnd"
    ]
    assert {task["Task Info"]["Host"] for task in tasks} == set(cluster.HOSTS)
    assert any(task["Task Info"]["Speculative"] for task in tasks)
    assert "ExecutorLostFailure" in {task["Task End Reason"]["Reason"] for task in tasks}
