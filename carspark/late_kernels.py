"""The second process of a first run: see `warm_up.py`."""

import gc

import numpy as np
import pyarrow as pa

from carspark.design.free import FreeDesign
from carspark.items.transactions import Transactions
from carspark.mining import mine
from carspark.patterns.closure import closures
from carspark.patterns.tidlists import Tidlists
from carspark.patterns.tree import Tree
from carspark.permutations.plan import make_plan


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


if __name__ == "__main__":
    gc.disable()  # compiling makes millions of objects, and this process is short-lived
    call_late_kernels()
