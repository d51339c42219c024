"""The time and memory of `find`."""

import json
import re
from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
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
    planted = json.loads(rules_path(path).read_text())
    # A finding has four conditions at most, so it may name only some of a planted rule's.
    told = [any(own[0] <= set(rule["antecedent"]) for own in run["found"]) for rule in planted]
    run["planted rules told"] = f"{sum(told)} of {len(told)}"
    run["exact"] = f"{sum(_is_exact(path, *own) for own in run['found'])} of {len(run['found'])}"
    header = ["s", "driver", "task", "in all", "planted rules told", "exact"]
    show("find on a billion rows (memory in GB)", header, [[run[name] for name in header]])


def _is_exact(path: Path, items: set[str], consequent: str, count: int, coverage: int) -> bool:
    """Count a finding of values and sets again, with pyarrow alone."""
    parsed = [
        re.fullmatch(r"(\w+)(!=| not in |=| in )\{?(.*?)\}?", item).groups() for item in items
    ]
    columns, hits, rows = [*(name for name, *_ in parsed), "class"], 0, 0
    for batch in parquet.ParquetFile(path, read_dictionary=columns).iter_batches(
        1 << 20, columns=columns
    ):

        def is_among(name: str, words: list[str], batch=batch) -> np.ndarray:
            known = np.isin(batch[name].dictionary.to_pylist(), words)
            return known.take(batch[name].indices.to_numpy())

        is_met = np.ones(len(batch), bool)
        for name, sign, words in parsed:
            is_met &= is_among(name, words.split(", ")) == (sign in ("=", " in "))
        rows += np.count_nonzero(is_met)
        hits += np.count_nonzero(is_met & is_among("class", [consequent]))
    return (hits, rows) == (count, coverage)


def _run(path: Path, master: str | None) -> dict:
    with spark_session(master) if master else nullcontext() as spark:
        seconds, result = fastest(partial(_find, path, spark=spark), 1)
    return {"s": seconds, "found": list(map(counts_of, result.findings.to_pylist()))}
