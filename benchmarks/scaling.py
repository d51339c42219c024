"""How the permutation stage grows, how near it is to the machine's limit, and key rules' cost."""

import tracemalloc
from argparse import Namespace
from functools import partial

import numpy as np
import pyarrow as pa
from pyarrow.dataset import dataset

import carspark
from benchmarks import large_tables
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
from carspark.compiled.bits import aligned
from carspark.compiled.kernel import kernel
from carspark.compiled.lanes import LANES
from carspark.engines.local import LocalEngine
from carspark.mining.permutations.adder import add_rows, new_adder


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
    """Set the permutation stage against the adder alone, on rows that are already listed."""
    adder, counter, random = new_adder(1 << 16), aligned(20), np.random.default_rng(0)
    listed = np.append(np.sort(random.choice(1 << 16, 1024, False)), [0] * 16).astype(np.uint32)
    limit = warm(partial(_add_again, adder, listed, counter, 50_000))[0] / (1024 * 50_000)
    rows = []
    for name, make in (("text", large_tables.text), ("lake", large_tables.lake)):
        found = mined(dataset(make(given.scratch, 10**7)).head(10**6))
        plan, groups = plan_of(found), -(-PERMUTATIONS // LANES)
        seconds = warm(_stage(found), 2)[0]
        each = [seconds / groups / float(own.sum()) for own in (plan.coverage, plan.work)]
        rows.append([name, seconds, *(1e9 * own for own in each), each[1] / limit])
    header = ["table", "s", "ns a covered row", "ns an added row", "× the adder"]
    show(f"A million rows on one thread. The adder takes {1e9 * limit:.2g} ns a row", header, rows)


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


@kernel
def _add_again(adder, rows, counter, rounds):
    for _ in range(rounds):
        add_rows(adder.lanes, adder.zero, rows, adder.rows, len(rows) - 16, counter)
