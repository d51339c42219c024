"""A million sparse baskets over 20,000 items, mined and permuted under a cap on memory."""

import json
import resource
import subprocess
import sys
import time
from argparse import Namespace
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

import carspark
from benchmarks.measure import show

BASKETS, ITEMS, MEAN_SIZE = 1_000_000, 20_000, 10
CAP_BYTES = 2 << 30
PLANTED = (300, 4000)  # these two items are put in one basket in 50, which is then mostly returned
FORMS = ("SciPy matrix", "array column", "text column")
SUPPORTS = ("auto", "50")  # at 50 rows, nearly every item is frequent


def generated(rows: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Baskets whose items follow Zipf's law, and whether each was returned."""
    random = np.random.default_rng(0)
    starts = np.append(0, np.cumsum(2 + random.poisson(MEAN_SIZE - 2, rows))).astype(np.int32)
    weights = np.cumsum(1 / np.arange(10, ITEMS + 10))
    items = np.searchsorted(weights, random.random(starts[-1]) * weights[-1]).astype(np.int32)
    is_planted = random.random(rows) < 0.02
    for place, item in enumerate(PLANTED):
        items[starts[:-1][is_planted] + place] = item
    matrix = sparse.csr_array((np.ones(len(items), np.bool_), items, starts), (rows, ITEMS))
    matrix.sum_duplicates()
    return matrix, random.random(rows) < np.where(is_planted, 0.6, 0.1)


def mine(form: str, rows: int, support: str) -> tuple[float, carspark.Result]:
    """The seconds that the whole job takes on the baskets in one form, and its result."""
    matrix, returned = generated(rows)
    data: Any = matrix
    options: dict[str, Any] = {
        "label": returned,
        "min_support": int(support) if support.isdigit() else support,
    }
    if form != "SciPy matrix":
        cells = pa.ListArray.from_arrays(matrix.indptr, pa.array(matrix.indices).cast(pa.string()))
        if form == "text column":
            cells, options["baskets"] = pc.binary_join(cells, ","), ["items"]
        data, options["label"] = pa.table({"items": cells, "returned": returned}), "returned"
    start = time.perf_counter()
    result = carspark.mine(data, **options)
    seconds = time.perf_counter() - start
    both = int((matrix[:, list(PLANTED)].sum(axis=1) == 2).sum())
    if both not in result.key_rules["antecedent_count"].to_pylist():
        raise AssertionError(f"The planted rule, of {both:,} baskets, is not a key rule.")
    return seconds, result


def baskets(_: Namespace) -> None:
    """Each job runs in a process of its own, whose peak includes the generated baskets."""
    rows = []
    for form, support in product(FORMS, SUPPORTS):
        command = [sys.executable, "-m", "benchmarks.baskets", form, support]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
        rows.append([form, *json.loads(done.stdout)])
    title = f"{BASKETS:,} baskets of about {MEAN_SIZE} of {ITEMS:,} items, capped at 2 GB"
    show(title, ["form", "min_support", "patterns", "s", "peak GB"], rows)


def _run_capped(form: str, support: str) -> None:
    # The cap counts a gigabyte that Arrow's allocator only reserves; the peak does not.
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    mine(form, BASKETS // 50, support)  # compiles
    seconds, result = mine(form, BASKETS, support)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps([result.min_support, result.n_patterns, seconds, peak / 1e9]))


if __name__ == "__main__":
    _run_capped(*sys.argv[1:])
