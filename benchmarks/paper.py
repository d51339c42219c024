"""The paper's four tables: each stage, a matrix product, and the paper's Figures 4 and 5."""

from argparse import Namespace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import carspark
from benchmarks.measure import (
    PAPER,
    PERMUTATIONS,
    mined,
    permuted,
    plan_of,
    public_table,
    show,
    warm,
)
from carspark.engines.local import LocalEngine
from carspark.mining.patterns.tree import paths
from carspark.options import CORRECTIONS

STAGES = ("profile", "encode", "mine", "test", "permute", "correct", "result", "explain")


def stages(given: Namespace) -> None:
    rows = []
    for name in PAPER:
        seconds, result = warm(_job(given, name))
        each = [1000 * result.stage_seconds[stage] for stage in STAGES]
        rows.append([f"{name}, {result.min_support:,}", result.n_patterns, *each, 1000 * seconds])
    show("Stages, in ms", ["table, support", "patterns", *STAGES, "all"], rows)


def corrections(given: Namespace) -> None:
    rows = [
        [correction, *(1000 * warm(_job(given, name, correction=correction))[0] for name in PAPER)]
        for correction in CORRECTIONS
    ]
    show("The whole job under each correction, in ms", ["correction", *PAPER], rows)


def blas(given: Namespace) -> None:
    found = _mined(given, "german")
    rows, lists = found.dataset.rows.transactions, paths(found.patterns.tree, found.tested)
    holds = np.zeros((len(found.dataset.items), rows.size), bool)
    holds[rows.codes, np.repeat(np.arange(rows.size), np.diff(rows.starts))] = True
    patterns = np.split(lists.items, lists.starts[1:-1])
    inside = np.array([holds[items].all(axis=0) for items in patterns], np.float32)
    labels = np.random.default_rng(0).permuted(np.tile(rows.labels, (PERMUTATIONS, 1)), axis=1)
    labels, out = labels.T.astype(np.float32), np.empty((len(inside), PERMUTATIONS), np.float32)
    with threadpool_limits(1):
        theirs, _ = warm(partial(np.matmul, inside, labels, out=out))
    ours, _ = warm(lambda: permuted(LocalEngine(1), found, plan_of(found), PERMUTATIONS))
    header = ["float32 product, ms", "permutation stage, ms", "ratio"]
    show("BLAS", header, [[1000 * theirs, 1000 * ours, theirs / ours]])


def savings(given: Namespace) -> None:
    rows = []
    for name in PAPER:
        found = _mined(given, name)
        plan = plan_of(found)
        slots = len(plan.buffers.lows)
        empty = plan.buffers._replace(starts=np.zeros(slots + 1, np.int64), p=np.empty(0))
        absent = empty._replace(lows=empty.lows[:0], starts=empty.starts[:1])
        plans = [
            plan,
            plan._replace(added=plan.coverage, derivations=None),
            plan._replace(buffers=absent),  # each rule fills a buffer of its own
            plan._replace(buffers=empty),  # each count that turns up is worked out
        ]
        run = partial(permuted, LocalEngine(1), found)
        times = [warm(partial(run, each, PERMUTATIONS), 3) for each in plans]
        for _, null in times:
            np.testing.assert_allclose(null.minima, times[0][1].minima, rtol=1e-9)
        rows.append([name, 1000 * times[0][0], *(each / times[0][0] for each, _ in times[1:])])
    header = ["table", "ms", "no diffsets, ×", "no shared buffers, ×", "no buffers, ×"]
    show("What diffsets and buffers save", header, rows)


def _job(given: Namespace, name: str, **options):
    table = public_table(given.data, name)
    return partial(
        carspark.mine, table, label="class", threads=1, max_findings=0, **PAPER[name], **options
    )


def _mined(given: Namespace, name: str):
    return mined(public_table(given.data, name), **PAPER[name])
