"""Large Parquet tables, each in a process of its own, and the cost model that is fitted to them."""

import json
import math
import multiprocessing
import os
import resource
import threading
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

import carspark
from benchmarks import large_tables
from benchmarks.measure import COLUMNS, PERMUTATIONS, fastest, in_turn, random_file, show
from carspark.engines.session import spark_session
from carspark.study.generator import rules_path

SUPPORT = 0.05
#: The model's terms: their stages, and the units of work of a run of so many rows and patterns.
TERMS = {
    "reading and sharding": (("profile", "encode"), lambda rows, _: rows * COLUMNS),
    "mining and explaining": (
        ("mine", "test", "result", "explain"),
        lambda rows, patterns: rows * patterns,
    ),
    "findings": (("find",), lambda rows, _: rows * COLUMNS),
    "permuting": (("permute",), lambda rows, patterns: rows * patterns * PERMUTATIONS),
}


def reading(given: Namespace) -> None:
    """Time what Spark adds to the in-process job on ten million rows, in its own bare scans."""
    rows = []
    with spark_session("local[2]") as spark:
        for name, make in (("text", large_tables.text), ("lake", large_tables.lake)):
            path = make(given.scratch, 10**7)
            frame = spark.read.parquet(str(path))
            frame = frame.where(f"{frame.columns[0]} IS NOT NULL")
            jobs = partial(_mine, path), partial(_mine, path, spark=spark), partial(_mine, frame)
            bare = frame.write.format("noop").mode("overwrite").save
            scan, local, *others = in_turn(bare, *jobs, rounds=2)
            rows.append([name, scan, local, *(x for s in others for x in (s, (s - local) / scan))])
    header = [
        "table",
        "scan, s",
        "in-process, s",
        "path, s",
        "scans added",
        "frame, s",
        "scans added",
    ]
    show("Ten million rows at 5% support on local[2]", header, rows)


def scale(given: Namespace) -> None:
    """Fit the cost model to two runs at 5% support, and to two with default options."""
    for support, larger in ((SUPPORT, 10**8), ("auto", 3 * 10**7)):
        runs = [_large_run(given, rows, support) for rows in (10**7, larger)]
        _show_runs(runs)
        _show_model(*runs)


def billion(given: Namespace) -> None:
    """Needs about 40 GB of disk."""
    run = _large_run(given, 10**9, SUPPORT)
    _show_runs([run])


def in_own_process(work: Callable[[], dict]) -> dict:
    """A run's figures, with the peak resident memory of its processes, in GB."""
    peaks = {"in all": 0, "task": 0}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        running = pool.submit(_with_own_peak, work)
        while wait([running], timeout=0.25).not_done:
            sizes = []
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):  # it has ended
                    sizes.append(child.memory_info().rss)
                    if "pyspark.daemon" in child.cmdline():
                        peaks["task"] = max(peaks["task"], sizes[-1])
            peaks["in all"] = max(peaks["in all"], sum(sizes))
    return running.result() | {name: peak / 1e9 for name, peak in peaks.items()}


def _with_own_peak(work: Callable[[], dict]) -> dict:
    return work() | {"driver": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9}


def _mine(data, **options) -> carspark.Result:
    return carspark.mine(data, label="class", **{"min_support": SUPPORT, **options})


def _large_run(given: Namespace, rows: int, support: float | str) -> dict:
    small, path = (random_file(given.scratch, size, planted=True) for size in (100_000, rows))
    return in_own_process(partial(_run, path, small, support))


def _run(path: Path, small: Path, support: float | str) -> dict:
    with spark_session("local[*]") as spark:
        _mine(small, spark=spark, shard_rows=30_000)
        with _idle_share(spark) as idle:
            seconds, result = fastest(partial(_mine, path, spark=spark, min_support=support), 1)
    found = [counts_of(rule) for rule in result.key_rules.to_pylist()]
    planted = [counts_of(rule) for rule in json.loads(rules_path(path).read_text())]
    return {
        "rows": result.n_rows,
        "patterns": result.n_patterns,
        "s": seconds,
        "driver alone": f"{sum(idle) / len(idle):.1%}" if idle else "",
        "exact": f"{sum(rule in found for rule in planted)} of {len(planted)}",
        "stages": result.stage_seconds,
    }


def counts_of(rule: dict) -> tuple:
    return set(rule["antecedent"]), rule["consequent"], rule["count"], rule["antecedent_count"]


@contextmanager
def _idle_share(spark):
    """Yields a list that gets, ten times a second, whether Spark is running no stage."""
    samples, has_ended = [], threading.Event()

    def watch() -> None:
        while not has_ended.wait(0.1):
            samples.append(not spark.sparkContext.statusTracker().getActiveStageIds())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        has_ended.set()
        thread.join()


def _show_runs(runs: list[dict]) -> None:
    header = [
        "rows",
        "patterns",
        "s",
        "driver alone",
        "driver",
        "task",
        "in all",
        "exact",
    ]
    show("Large tables (memory in GB)", header, [[run[name] for name in header] for run in runs])
    stages = [[run["rows"], *run["stages"].values()] for run in runs]
    show("Their stages, s", ["rows", *runs[0]["stages"]], stages)


def _show_model(smaller: dict, larger: dict) -> None:
    """Each term is a fixed time, and core-seconds for each unit of work."""
    rows = []
    for term, (stages, work) in TERMS.items():
        runs = (smaller, larger)
        seconds = [math.fsum(run["stages"].get(stage, 0) for stage in stages) for run in runs]
        units = [work(run["rows"], run["patterns"]) / os.cpu_count() for run in runs]
        cost = (seconds[1] - seconds[0]) / (units[1] - units[0])
        rows.append([term, *seconds, seconds[0] - cost * units[0], cost])
    header = ["term", "smaller, s", "larger, s", "fixed, s", "core-seconds a unit"]
    show("The cost model", header, rows)
