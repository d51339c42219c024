"""Whatever picks the hypotheses may look at class totals, but not at who has which label."""

import numpy as np
import pyarrow as pa
import pytest
from naive_statistics import Rows, random_table

import carspark


def antecedents(table, correction="none", **options):
    result = carspark.mine(
        table, label="class", correction=correction, keep="all", threads=1, **options
    )
    return {frozenset(items) for items in result.rules["antecedent"].to_pylist()}


def with_near_copies(seed, shares=(0.5, 0.5)):
    """A random table, and copies of two columns with a tenth of their cells redrawn."""
    table, random = random_table(seed, shares, rows=300, columns=4), np.random.default_rng(seed)
    for name in ("a0", "a1"):
        redrawn = random.choice(["v0", "v1", "v2"], 300)
        copy = np.where(random.random(300) < 0.1, redrawn, table[name].to_pylist())
        table = table.append_column(f"{name}_copy", pa.array(copy))
    return table


def is_blind(table, **options):
    is_first = np.array(table["class"].to_pylist()) == "c0"
    table = table.append_column("x", pa.array(np.random.default_rng(0).normal(2.0 * is_first)))
    labels = table["class"].take(np.random.default_rng(1).permutation(len(table)))
    shuffled = table.drop_columns("class").append_column("class", labels)
    found = antecedents(table, **options)
    assert len(found) > 20
    return found == antecedents(shuffled, **options)


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.1, 0.4, 0.5)])
@pytest.mark.parametrize(
    "options",
    [
        {"min_support": "auto", "max_patterns": 200},
        {"min_support": 10, "merge_similar": True},
        {"min_support": 10, "merge_similar": 0.6, "max_length": 3},
        {"min_support": 1, "correction": "tarone", "merge_similar": True},
    ],
    ids=str,
)
def test_shuffling_the_labels_leaves_the_same_hypotheses(shares, options):
    assert is_blind(with_near_copies(0, shares), **options)


def test_mdl_is_not_blind():
    assert not is_blind(with_near_copies(0), min_support=10, discretize="mdl")


@pytest.mark.parametrize("overlap", [0.6, 0.9, 1.0])
def test_each_merged_pattern_has_a_tested_sub_pattern_with_nearly_its_rows(overlap):
    table = with_near_copies(1)
    rows, tested = Rows(table), antecedents(table, min_support=10, merge_similar=overlap)
    coverage = {pattern: rows.covered(pattern).sum() for pattern in rows.closed_patterns(10)}
    assert tested <= coverage.keys()
    assert (len(tested) < 0.8 * len(coverage)) if overlap < 1 else (len(tested) == len(coverage))
    for pattern, size in coverage.items():
        assert any(other <= pattern and size / coverage[other] >= overlap for other in tested)
