"""How the permutation stage grows, how near it is to the machine's limit, and key rules' cost."""

import tracemalloc
from argparse import Namespace
from functools import partial

import numba
import numpy as np
import pyarrow as pa

import carspark
from benchmarks.measure import (
    PERMUTATIONS,
    fastest,
    in_turn,
    mined,
    permuted,
    plan_of,
    public_table,
    random_file,
    show,
    warm,
)
from carspark.compiled.bits import aligned, popcount
from carspark.engines.local import LocalEngine


def scaling(given: Namespace) -> None:
    tables = {
        "adult, 100": mined(public_table(given.data, "adult"), min_support=100),
        "1,000,000 × 20, 5%": mined(random_file(given.scratch, 1_000_000), min_support=0.05),
    }
    rows = []
    for name, found in tables.items():
        usual, longer = _stage(found), _stage(found, permutations=10 * PERMUTATIONS)
        others = _stage(found, threads=2), _stage(found, pools=True), longer
        base, two, fdr, tenfold = in_turn(usual, *others, rounds=7)
        ratios = base / two, fdr / base, tenfold / base, _peak(longer) / _peak(usual)
        rows.append([name, base, *ratios])
    header = ["table, support", "one worker, s", "two workers, × faster", "FDR, × time"]
    show("The permutation stage", [*header, "10,000 permutations, × time", "× memory"], rows)


def rate(given: Namespace) -> None:
    left, right = (aligned(1, 1024)[0] for _ in range(2))
    limit = 64 * len(left) * 100_000 / warm(lambda: _and_popcount(left, right, 100_000))[0]
    rows = []
    for size, classes in ((1000, 2), (100_000, 2), (100_000, 5), (1_000_000, 2), (10_000_000, 2)):
        found = mined(random_file(given.scratch, size, classes=classes), min_support=0.05)
        seconds = warm(_stage(found), 3)[0]
        reached = size * found.tests.size * PERMUTATIONS / seconds
        rows.append([size, classes, found.tests.size, seconds, reached, reached / limit])
    header = ["rows", "classes", "tests", "s", "rows × tests × permutations a second"]
    show(f"Against AND + popcount at {limit:.3g} a second", [*header, "share of that"], rows)


def adult_growth(given: Namespace) -> None:
    """Adult's rows, resampled, with labels drawn from a boosted model of its own."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    adult = public_table(given.data, "adult")
    features = adult.drop_columns("class").to_pandas(strings_to_categorical=True)
    model = HistGradientBoostingClassifier(random_state=0).fit(features, adult["class"].to_numpy())
    chances, rows = model.predict_proba(features)[:, 1], []
    for size in (300_000, 3_000_000):
        random = np.random.default_rng(0)
        picks = random.integers(len(adult), size=size)
        table = adult.drop_columns("class").take(picks)
        table = table.append_column("class", pa.array(random.random(size) < chances[picks]))
        seconds, result = fastest(partial(carspark.mine, table, label="class"), 3)
        counts = result.n_significant, result.key_rules.num_rows
        rows.append([size, *counts, result.stage_seconds["explain"], seconds])
    rows.append(["ratio", "", "", *(rows[1][at] / rows[0][at] for at in (3, 4))])
    show("Adult, resampled", ["rows", "significant", "key rules", "their time, s", "job, s"], rows)


def _stage(found, threads: int = 1, permutations: int = PERMUTATIONS, pools: bool = False):
    engine = LocalEngine(threads)
    return lambda: permuted(engine, found, plan_of(found, pools), permutations)


def _peak(work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@numba.njit
def _and_popcount(left, right, rounds):
    total = 0
    for _ in range(rounds):
        for i in range(len(left)):
            total += popcount(left[i] & right[i])
        left[0] += np.uint64(1)  # or the compiler would do one round and multiply
    return total
