"""Finds and mines on a cluster, loses a worker while it mines again, and then tries to write.

It takes the table, the options as JSON, and the process group of the worker that is to leave.
"""

import json
import os
import runpy
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from pyspark.sql import SparkSession

import carspark


def kill_when_busy(tracker, group):
    """Kill a worker and its executor once the third job from now has tasks on both workers."""
    seen = set()
    while True:
        seen.update(tracker.getActiveJobsIds())
        stages = filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds()))
        if len(seen) >= 3 and any(stage.numActiveTasks > 1 for stage in stages):
            os.killpg(group, signal.SIGKILL)
            return
        time.sleep(0.01)


def main():
    path, options, group = sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3])
    with SparkSession.builder.getOrCreate() as spark:
        context, frame = spark.sparkContext, spark.read.parquet(path)
        drivers = [__file__, os.path.abspath("driver.log"), sys.executable]
        assert not any(context.parallelize(drivers).map(os.path.exists).collect())
        carspark.find(frame, **options["find"]).save("found")
        carspark.mine(frame, **options["mine"]).save("mined")
        watched = (context.statusTracker(), group)
        threading.Thread(target=kill_when_busy, args=watched, daemon=True).start()
        carspark.mine(frame, **options["mine"]).save("mined with a loss")
        carspark.find(frame, **options["find"]).save("found after a loss")

        jobs = Path(__file__).resolve().parents[2] / "jobs"
        for job, *words in [
            ("apply_rules.py", "mined", path, "--output", "tagged"),
            ("predict_classes.py", "mined", path, "--output", "predicted"),
            ("apply_rules.py", "mined", path, "--output-table", "tagged"),
            ("apply_rules.py", "mined", path, "--output", str(Path(path).with_name("tagged"))),
            ("mine_rules.py", shutil.copy(path, "own.parquet"), "--label=churn", "--output=own"),
        ]:
            sys.argv = [job, *words]
            with suppress(SystemExit):  # the test reads what it said
                runpy.run_path(str(jobs / job), run_name="__main__")


if __name__ == "__main__":
    main()
