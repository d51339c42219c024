"""The second process of a first run: see `warm_up.py`."""

import gc
import sys

import numpy as np
import pyarrow as pa

from carspark.flows.find import find
from carspark.flows.mine import mine
from carspark.mining.patterns.closure import closures
from carspark.mining.patterns.tidlists import Tidlists
from carspark.mining.patterns.tree import Tree
from carspark.mining.permutations.plan import make_plan
from carspark.mining.shuffles.free import FreeDesign
from carspark.prepared.encoding.transactions import Transactions
from carspark.statistic.fisher import log_p_values


def call_late_kernels() -> None:
    """Compile what a job needs after its tests, but for the permutation kernel.

    The job compiles that one sooner, having most of its parts already. The order is such that the
    early kernels, which the small job at the end needs too, are in the cache by then.
    """
    totals, node = np.array([2, 2]), np.zeros(1, np.int64)
    tree = Tree(np.zeros(1, np.int32), np.ones(1, np.int32))
    make_plan(tree, np.array([2]), node, totals, np.empty(0))
    next(iter(FreeDesign(totals, np.array([4]), 0).labels(0, None, 0, 1)))
    labels = np.array([0, 0, 1, 1], np.uint16)
    rows = Transactions(np.array([0, 1, 2, 2, 2]), np.zeros(2, np.uint8), labels)
    tidlists = Tidlists(4, np.arange(2), np.array([0b11], np.uint64), np.zeros(0, np.uint32), 0)
    closures(rows, tidlists, tree, node)
    numbers = np.arange(200)
    table = pa.table({"number": numbers, "word": ["a", "b"] * 100, "class": numbers < 50})
    mine(table, label="class", correction="bonferroni", threads=1)


def call_late_kernels_of_find() -> None:
    """Compile what `find` needs after its first pass."""
    log_p_values(4, 2, 2, 1)
    numbers = np.arange(200)
    table = pa.table({"number": numbers, "word": ["a", "b"] * 100, "class": numbers < 50})
    find(table, label="class", threads=1)


if __name__ == "__main__":
    gc.disable()  # compiling makes millions of objects, and this process is short-lived
    {"mine": call_late_kernels, "find": call_late_kernels_of_find}[sys.argv[1]]()
