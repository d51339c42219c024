"""The time and memory of `find`."""

import json
from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from pyarrow import parquet

import carspark
from benchmarks import large_tables
from benchmarks.measure import fastest, in_turn, show
from benchmarks.scale import counts_of, in_own_process
from carspark.engines.session import spark_session
from carspark.study.generator import rules_path

_find = partial(carspark.find, label="class")


def speed(given: Namespace) -> None:
    """Time 20 million rows of `lake`, against pyarrow's reading and Spark's bare scan."""
    path = large_tables.lake(given.scratch, 20_000_000)
    read, local = in_turn(lambda: parquet.read_table(path).num_rows, partial(_find, path), rounds=3)
    with spark_session("local[2]") as spark:
        frame = spark.read.parquet(str(path)).where("id IS NOT NULL")
        bare = frame.write.format("noop").mode("overwrite").save
        jobs = partial(_find, path, spark=spark), partial(_find, frame)
        scan, from_path, from_frame = in_turn(bare, *jobs, rounds=2)
    rows = [
        ["in-process", local, "pyarrow's reading", read, local / read],
        ["Spark, from a path", from_path, "a bare scan", scan, from_path / scan],
        ["Spark, from a filtered frame", from_frame, "a bare scan", scan, from_frame / scan],
    ]
    show("find on 20 million rows of lake", ["how", "s", "against", "its s", "ratio"], rows)


def wide(given: Namespace) -> None:
    run = in_own_process(partial(_run, large_tables.wide(given.scratch), None))
    said = "; ".join(" and ".join(sorted(own[0])) for own in run["found"])
    show("2,000 columns", ["s", "GB", "findings"], [[run["s"], run["driver"], said]])


def billion(given: Namespace) -> None:
    path = large_tables.text(given.scratch, 10**9)
    run = in_own_process(partial(_run, path, "local[*]"))
    planted = list(map(counts_of, json.loads(rules_path(path).read_text())))
    run["exact"] = f"{sum(rule in run['found'] for rule in planted)} of {len(planted)}"
    header = ["s", "driver", "task", "in all", "exact"]
    show("find on a billion rows (memory in GB)", header, [[run[name] for name in header]])


def _run(path: Path, master: str | None) -> dict:
    with spark_session(master) if master else nullcontext() as spark:
        seconds, result = fastest(partial(_find, path, spark=spark), 1)
    return {"s": seconds, "found": list(map(counts_of, result.findings.to_pylist()))}
