"""Generated tables, and ways into the job's steps."""

import numpy as np
import pyarrow as pa
from hypothesis import settings
from hypothesis import strategies as st

from carspark.engines.local import LocalEngine
from carspark.mining.job import MiningJob
from carspark.mining.patterns.tree import paths
from carspark.mining.shuffles.free import FreeDesign
from carspark.options import MineOptions
from carspark.prepared.table import PreparedTable
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


@st.composite
def small_tables(draw):
    """(columns, labels), with nulls, copied rows, twin columns and often classes of one size."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_rows, n_classes = draw(st.sampled_from([24, 40, 64, 90, 130])), draw(st.integers(2, 5))
    source = random.integers(0, draw(st.sampled_from([6, 20, 1000])), n_rows)
    columns = {}
    for name in "abcde"[: draw(st.integers(1, 5))]:
        values = np.array(["x", "y", "z", None][: draw(st.integers(2, 4))], object)
        columns[name] = random.choice(values, 1000)[source].tolist()
    if draw(st.booleans()):
        columns["twin"] = columns["a"]
    if draw(st.booleans()):
        columns["basket"] = [random.choice(list("pqr"), size).tolist() for size in source % 4]
    labels = np.arange(n_rows) % n_classes
    if draw(st.booleans()):
        labels[3 * n_classes :] = random.binomial(n_classes - 1, 0.3, n_rows - 3 * n_classes)
    return columns, [f"c{label}" for label in labels]


def as_table(columns, labels):
    return pa.table({**columns, "class": labels})


def noise(n_rows, values, shares, seed=0):
    """Columns of so many values each, and a label whose classes have these shares."""
    random = np.random.default_rng(seed)
    columns = {f"a{i}": random.integers(0, size, n_rows) for i, size in enumerate(values)}
    return pa.table({**columns, "class": random.choice(len(shares), n_rows, p=shares)})


def prepared(table, options):
    return PreparedTable(open_table(table, ReadOptions(), None), options, LocalEngine(1))


def mined(table, **options):
    options = MineOptions(label="class", correction="none", **options)
    return MiningJob(prepared(table, options)).run(options).mined


def membership(found):
    """bool[patterns, rows], from the encoded rows alone."""
    rows, lists = found.dataset.rows.transactions, paths(found.patterns.tree, found.tested)
    holds = np.zeros((len(found.dataset.items), rows.size), bool)
    holds[rows.codes, np.repeat(np.arange(rows.size), np.diff(rows.starts))] = True
    patterns = np.split(lists.items, lists.starts[1:-1])[: len(found.tested)]
    return np.array([holds[items].all(axis=0) for items in patterns]).reshape(-1, rows.size)


def shuffled_labels(totals, seed, permutations):
    """uint8[permutations, rows]: the labels that the tasks draw. Classes rise in size."""
    design = FreeDesign(totals, np.array([totals.sum()]), seed)
    groups = [
        unpacked(design.labels(0, None, group, len(totals)), totals.sum())
        for group in range(-(-permutations // 512))
    ]
    return np.concatenate(groups)[:permutations]


def unpacked(labels, n_rows):
    """uint8[512, rows]: one group's labels, which must be of all the classes."""
    blocks = {}
    for block, label, adder in labels:
        bits = np.unpackbits(adder.lanes[: adder.zero].view(np.uint8), 1, bitorder="little")
        blocks[block] = blocks.get(block, 0) + bits * np.uint8(label)
    return np.concatenate(list(blocks.values()))[:n_rows].T
