"""What all the benchmarks share: timing, the tables, and printing."""

import logging
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

import carspark
from carspark.basics.declare import build
from carspark.engines.engine import Engine
from carspark.engines.local import LocalEngine
from carspark.mining.corrections.verdict import Mined
from carspark.mining.job import MiningJob
from carspark.mining.permutations.answers import Null
from carspark.mining.permutations.plan import PermutationPlan, make_plan
from carspark.mining.permutations.tasks import permute
from carspark.mining.shuffles.free import FreeDesign
from carspark.options import MineOptions
from carspark.prepared.table import PreparedTable
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

PERMUTATIONS, COLUMNS = 1000, 20
#: The paper's four tables, each with its binning and a support from the paper's range.
PAPER = {
    "german": {"discretize": "mdl", "min_support": 60},
    "hypo": {"discretize": "mdl", "min_support": 2000},
    "mushroom": {"discretize": "none", "min_support": 600},
    "adult": {"discretize": "mdl", "min_support": 1000},
}


def fastest(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least seconds of `repeats` calls, and that call's answer."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        runs.append((time.perf_counter() - start, answer))
    return min(runs, key=lambda run: run[0])


def warm(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """As `fastest`, after a call that is not counted."""
    work()
    return fastest(work, repeats)


def in_turn(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The least seconds of each. They take turns, so that a busy spell slows them all."""
    times = [[fastest(work, 1)[0] for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def public_table(folder: Path, name: str) -> pa.Table:
    nulls = csv.ConvertOptions(strings_can_be_null=True, null_values=[""])
    return csv.read_csv(folder / f"{name}.csv", convert_options=nulls)


def random_file(folder: Path, rows: int, classes: int = 2, planted: bool = False) -> Path:
    """A generated Parquet file, made once: noise, or five rules that each cover 8% of the rows."""
    path = folder / f"{rows}-{classes}-{'planted' if planted else 'noise'}.parquet"
    rules = {"rules": 5, "min_coverage": rows * 8 // 100, "min_confidence": 0.6, "max_length": 5}
    if not path.exists():
        options = rules if planted else {"rules": 0}
        carspark.generate(path, rows=rows, attributes=COLUMNS, classes=classes, **options)
    return path


def mined(data: Any, **options: Any) -> Mined:
    """A table's patterns and tests: what the permutation stage starts from."""
    given = {"label": "class", "correction": "none", **options}
    mining, reading = build(given, MineOptions, ReadOptions)
    return (
        MiningJob(PreparedTable(open_table(data, reading, None), mining, LocalEngine()))
        .run(mining)
        .mined
    )


def plan_of(found: Mined, pools: bool = False) -> PermutationPlan:
    """The plan of permutation FWER, or with `pools` that of permutation FDR."""
    points = np.unique(np.exp(found.tests.log_p)) if pools else np.empty(0)
    tree, coverage, _ = found.patterns
    return make_plan(
        tree, coverage, found.tested, found.dataset.totals, points, None, found.dataset.columns
    )


def permuted(engine: Engine, found: Mined, plan: PermutationPlan, permutations: int) -> Null:
    """The permutation stage, with seed 0."""
    labels = partial(FreeDesign(plan.totals, found.dataset.rows.shard_sizes, 0).labels, 0, None)
    return permute(engine, found.dataset.rows.tidlists, plan, permutations, labels)


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Print a Markdown table, with three significant digits."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def quiet() -> None:
    """Keep carspark's warnings out of a benchmark's output."""
    logging.getLogger("carspark").setLevel(logging.ERROR)
