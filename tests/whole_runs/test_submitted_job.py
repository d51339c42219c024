"""The job as a process of its own: under spark-submit, with executors that are processes too."""

import json
import os
import subprocess
import sysconfig
import venv
from pathlib import Path
from zipfile import ZipFile

import pyarrow.csv as pacsv
import pyarrow.parquet as pq
import pytest

import carspark

pytestmark = pytest.mark.spark

CHECKOUT = Path(__file__).resolve().parents[2]
#: Four tasks.
PERMUTATIONS = 9000  # enough for three tasks

#: Runs in each Python worker. The first two tasks of the permutations wait for each other, so
#: that a quick executor cannot take them all. The third kills its own executor.
SABOTEUR = """
import itertools, os, sys, time

def take_a_turn():
    for turn in itertools.count():
        try:
            os.mkdir(f"{TURNS}/{turn}")
            return turn
        except FileExistsError:
            pass

def is_new(seen=set()):
    from pyspark import TaskContext

    task = TaskContext.get().taskAttemptId()
    return task not in seen and not seen.add(task)

def on_task(event, details):
    is_permuting = event == "pickle.find_class" and details[0].endswith(".permutations.tasks")
    if is_permuting and is_new():
        turn = take_a_turn()
        for _ in range(6000):
            if not os.path.exists(f"{TURNS}/1"):
                time.sleep(0.05)
        if turn == 2:
            import psutil

            next(p for p in psutil.Process().parents() if "--executor-id" in p.cmdline()).kill()
            os._exit(1)

sys.addaudithook(on_task)
"""


@pytest.fixture
def bare_spark(tmp_path, spark_home):
    """The environment of a Spark whose Python has carspark's dependencies, but not carspark."""
    venv.create(tmp_path / "bare", symlinks=True)
    python = str(tmp_path / "bare" / "bin" / "python")
    return os.environ | {
        "PYSPARK_PYTHON": python,
        "PYSPARK_DRIVER_PYTHON": python,
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "SPARK_HOME": str(spark_home),
    }


def permutation_tasks(folder):
    """The executor and the outcome of each ended task of the permutations, from the event log."""
    (log,) = folder.glob("app-*")
    events = list(map(json.loads, log.read_text().splitlines()))
    stages = {
        stage
        for event in events
        if event["Event"] == "SparkListenerJobStart"
        and event["Properties"].get("spark.job.description", "").startswith("carspark: tasks")
        for stage in event["Stage IDs"]
    }
    return [
        (event["Task Info"]["Executor ID"], event["Task End Reason"]["Reason"])
        for event in events
        if event["Event"] == "SparkListenerTaskEnd" and event["Stage ID"] in stages
    ]


@pytest.mark.slow
def test_two_executors_share_the_permutations_and_killing_one_changes_nothing(
    shared, bare_spark, tmp_path
):
    german = tmp_path / "german.parquet"
    pq.write_table(pacsv.read_csv(shared / "data" / "german.csv"), german)
    options = {"label": "class", "discretize": "mdl", "min_support": 60}
    options |= {"correction": "permutation-fdr", "permutations": PERMUTATIONS}
    expected = carspark.mine(german, **options)
    with ZipFile(tmp_path / "code.zip", "w") as archive:
        for file in (CHECKOUT / "carspark").rglob("*"):
            if "__pycache__" not in file.parts:
                archive.write(file, file.relative_to(CHECKOUT))
    # Away from the checkout, so that the job cannot fall back on it.
    (tmp_path / "mine_rules.py").write_bytes((CHECKOUT / "jobs" / "mine_rules.py").read_bytes())
    (events := tmp_path / "events").mkdir()
    (turns := tmp_path / "turns").mkdir()
    packages = next((tmp_path / "bare").glob("lib/*/site-packages"))
    (packages / "saboteur.py").write_text(f"TURNS = {str(turns)!r}{SABOTEUR}")
    (packages / "saboteur.pth").write_text("import saboteur")
    settings = {
        "spark.executor.cores": 1,
        "spark.scheduler.minRegisteredResourcesRatio": 1,
        "spark.cores.max": 2,
        "spark.executor.extraJavaOptions": os.environ["SPARK_SUBMIT_OPTS"],
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": events.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }
    command = [
        *(tmp_path / "spark/bin/spark-submit", "--master", "local-cluster[2,1,2048]"),
        *("--properties-file", CHECKOUT / "conf" / "spark-defaults.conf", "--py-files", "code.zip"),
        *(word for key, value in settings.items() for word in ("--conf", f"{key}={value}")),
        *("mine_rules.py", german, "--output", "out"),
        *(f"--{name.replace('_', '-')}={value}" for name, value in options.items()),
    ]
    done = subprocess.run(command, cwd=tmp_path, env=bare_spark, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

    tasks = permutation_tasks(events)
    assert {("0", "Success"), ("1", "Success")} <= set(tasks)
    assert "ExecutorLostFailure" in {outcome for _, outcome in tasks}
    found = carspark.load(tmp_path / "out")
    assert (found.engine, found.n_tests) == ("spark", 13_064)
    assert found.rules.equals(expected.rules)
    assert (found.null_minima, found.p_values) == (expected.null_minima, expected.p_values)


@pytest.mark.slow
def test_the_demo_runs_from_a_checkout_that_is_not_installed(bare_spark, tmp_path):
    job = [CHECKOUT / "jobs/mine_rules.py", "--config", CHECKOUT / "conf/demo.toml"]
    done = subprocess.run(
        [tmp_path / "spark/bin/spark-submit", "--master", "local[1]", *job, "--output", "out"],
        cwd=tmp_path,
        env=bare_spark,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    assert "plan is basic" in done.stdout
    assert carspark.load(tmp_path / "out").engine == "spark"
