"""What strata, weights and groups cost."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import carspark
from benchmarks.measure import fastest, in_turn, random_file, show
from benchmarks.scale import SUPPORT, in_own_process
from carspark.engines.session import spark_session

_mine = partial(carspark.mine, label="class", min_support=SUPPORT, max_findings=0)


def strata(given: Namespace) -> None:
    """The strata's column gives no items, so each job tests the same rules."""
    random, rows = np.random.default_rng(0), []
    for size, counts in ((1_000_000, (50, 5_000)), (100_000, (None,))):
        table = parquet.read_table(random_file(given.scratch, size))
        table = table.take(np.argsort(table["class"].to_numpy()))  # so that pairs differ in class
        for count in counts:
            keys = random.integers(count, size=size) if count else np.arange(size) % (size // 2)
            wider = table.append_column("stratum", pa.array(keys))
            jobs = [partial(_mine, wider, exclude=["stratum"], strata=s) for s in ([], ["stratum"])]
            free, held = in_turn(*jobs, rounds=3)
            rows.append([size, count or f"{size // 2:,} matched pairs", free, held, held / free])
    show("Strata", ["rows", "strata", "without, s", "with, s", "ratio"], rows)


def weights(given: Namespace) -> None:
    plain = random_file(given.scratch, 10_000_000)
    table = parquet.read_table(random_file(given.scratch, 10_000))
    events = np.random.default_rng(0).multinomial(10**10, np.full(len(table), 1 / len(table)))
    counts = partial(_mine, table.append_column("n", pa.array(events)), weights="n")
    counted, unweighted = in_turn(counts, partial(_mine, plain), rounds=3)
    header = ["10,000 rows for 1e10 events, s", "10,000,000 plain rows, s", "ratio"]
    show("Weights", header, [[counted, unweighted, counted / unweighted]])


def groups(given: Namespace) -> None:
    run = in_own_process(partial(_grouped, random_file(given.scratch, 10_000_000)))
    header = ["rows", "groups", "s", "driver", "task", "in all"]
    show("Groups on Spark (memory in GB)", header, [[run[name] for name in header]])


def _grouped(path: Path) -> dict:
    with spark_session("local[*]") as spark:
        frame = spark.read.parquet(str(path))
        frame = frame.selectExpr("*", "monotonically_increasing_id() % 1000000 AS customer")
        seconds, result = fastest(partial(_mine, frame, group="customer"), 1)
    return {"rows": result.design["table_rows"], "groups": result.n_rows, "s": seconds}
