"""On a first run, a second process compiles the late kernels while the job compiles the early ones.

They meet in the cache on disk. If that process is slow, or fails, the job compiles them itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import numpy as np

from carspark.compiled import cache
from carspark.design.free import FreeDesign
from carspark.engines.local import LocalEngine, usable_cores
from carspark.findings.coded import CodedRows
from carspark.items.transactions import Transactions
from carspark.patterns.closure import closures
from carspark.patterns.tidlists import Tidlists
from carspark.patterns.tree import Tree
from carspark.permutations.plan import make_plan
from carspark.permutations.tasks import permute
from carspark.rows.shard import Shard
from carspark.rules.strata import Strata
from carspark.statistic.family import Tests


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """Start that process if the cache turns out to be cold, and end it with the block."""
    with ExitStack() as stack:
        if min(threads or 2, usable_cores()) > 1 and not getattr(sys, "frozen", False):
            stack.enter_context(cache.when_cold(partial(_start, stack)))
        yield


def _start(stack: ExitStack) -> None:
    places = os.pathsep.join(os.path.abspath(place) for place in sys.path)
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            env={**os.environ, "PYTHONPATH": places},
            cwd=cache.folder(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        stack.enter_context(process)
        stack.callback(process.kill)


def call_late_kernels() -> None:
    """Permute, close, explain and search one pattern in a few rows, with the usual types."""
    totals, node = np.array([2, 2]), np.zeros(1, np.int64)
    labels = np.array([0, 0, 1, 1], np.uint16)
    rows = Transactions(np.array([0, 1, 2, 2, 2]), np.zeros(2, np.uint8), labels)
    tidlists = Tidlists(4, np.arange(2), np.array([0b11], np.uint64), np.zeros(0, np.uint32), 0)
    tree, coverage = Tree(np.zeros(1, np.int32), np.ones(1, np.int32)), np.array([2])
    plan = make_plan(tree, coverage, node, totals, np.empty(0))
    shuffles = partial(FreeDesign(totals, np.array([4]), 0).labels, 0, None)
    permute(LocalEngine(1), tidlists, plan, 1, shuffles)
    closures(rows, tidlists, tree, node)
    strata = Strata(Shard(0, tidlists, totals, tree.items), tree.depth)
    strata.moments(tree, Tests(node, node, coverage, coverage, np.zeros(1)))
    coded = CodedRows(np.arange(2), np.zeros(1, np.uint32), node, node, np.ones(1), np.zeros(1))
    coded.histogram(node, node, coded.weights, (1, 1))
    coded.gathered(np.zeros(1, np.uint64))


if __name__ == "__main__":
    call_late_kernels()
