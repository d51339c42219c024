"""Shuffles within strata and of counted rows: uniform, and scored as the table itself is."""

import math
from collections import Counter

import numpy as np
import pytest
from design_tables import exact_log_p, stratified_table
from scipy.stats import chisquare, hypergeom

from carspark.flows.compare import compare
from carspark.mining.patterns.tree import paths
from carspark.mining.permutations.counted import CountedLabels
from carspark.mining.shuffles.choice import StratumTotals, design_of
from carspark.mining.shuffles.layout import Layout
from carspark.prepared.encoding.encode import NO_WEIGHTS


def layout(strata, labels, weights=NO_WEIGHTS, classes=2):
    return Layout.of(np.array(strata, np.uint32), np.array(labels), np.array(weights, int), classes)


def drawn(layouts, groups, seed=0):
    """int[classes from rare up, rows of all shards, permutations]: each row's labels."""
    cells = StratumTotals.joined([StratumTotals.of(*each) for each in enumerate(layouts)])
    totals, sizes = cells.table().sum(axis=0), np.array([own.totals.sum() for own in layouts])
    design, shards = design_of(totals, sizes, cells, seed), []
    for number, own in enumerate(layouts):
        each_group = []
        for group in range(groups):
            blocks = [[] for _ in totals]
            for _, label, labels in design.labels(number, own, group, len(totals)):
                blocks[label].append(unpacked(labels))
            each_group.append([np.concatenate(parts)[: own.ends[-1]] for parts in blocks])
        shards.append(np.concatenate(each_group, axis=2))
    return np.concatenate(shards, axis=1)


def unpacked(labels):
    words, depth = labels if isinstance(labels, CountedLabels) else (labels.lanes[: labels.zero], 1)
    bits = np.unpackbits(words.view(np.uint8), 1, bitorder="little").reshape(-1, depth, 512)
    return (bits.astype(np.int64) << np.arange(depth)[:, None]).sum(axis=1)


@pytest.mark.parametrize(
    ("layouts", "arrangements"),
    [
        ([layout([0, 0, 0, 0, 1, 1, 2, 2, 2], [0, 0, 1, 1, 0, 1, 0, 1, 1])], 6 * 2 * 3),
        (
            [layout([0, 0, 0, 1, 1], [0, 0, 1, 0, 1]), layout([0, 0, 2, 2], [1, 1, 0, 1])],
            10 * 2 * 2,
        ),
        ([layout([0, 0, 0, 0, 1, 1], [0, 1, 2, 2, 1, 2], classes=3)], 12 * 2),
    ],
    ids=["one shard", "a stratum in two shards", "three classes"],
)
def test_every_arrangement_within_strata_is_as_likely(layouts, arrangements):
    seen = Counter(map(bytes, drawn(layouts, groups=30).argmax(axis=0).T.astype(np.uint8)))
    assert len(seen) == arrangements
    assert chisquare(list(seen.values())).pvalue > 0.001


def test_long_strata_keep_their_totals_across_blocks_and_shards():
    strata = np.repeat([0, 1, 2], [30_000, 300, 20])
    labels = np.concatenate([np.arange(n) >= k for n, k in [(30_000, 900), (300, 150), (20, 5)]])
    found = drawn([layout(strata, labels), layout([0] * 1000, [1] * 1000)], groups=1)[0]
    strata = np.append(strata, [0] * 1000)
    assert [set(found[strata == s].sum(axis=0)) for s in range(3)] == [{900}, {150}, {5}]
    for rows in (slice(0, 900), slice(29_000, 30_000), slice(-1000, None)):
        law, sums = hypergeom(31_000, 900, len(found[rows])), found[rows].sum(axis=0)
        assert abs(sums.mean() - law.mean()) < 4 * law.std() / math.sqrt(512)
        assert sums.std() == pytest.approx(law.std(), rel=0.15)


def test_counted_rows_get_hypergeometric_counts():
    found = drawn([layout([], [0, 1], [3, 2]), layout([], [0, 1], [1, 3])], groups=30)
    assert (found.sum(axis=0) == np.array([[3], [2], [1], [3]])).all()
    seen = Counter(map(tuple, found[0].T))
    ways = [math.prod(map(math.comb, (3, 2, 1, 3), counts)) for counts in seen]
    assert sum(ways) == math.comb(9, 4)
    assert chisquare(list(seen.values()), np.array(ways) / sum(ways) * 30 * 512).pvalue > 0.001


@pytest.mark.parametrize(
    ("n_rows", "shares"), [(200, (0.7, 0.3)), (200, (0.5, 0.2, 0.3)), (2500, (0.5, 0.5))]
)
def test_each_permutations_least_p_value_is_that_of_the_exact_test(n_rows, shares):
    table = stratified_table(n_rows, 3, shares).drop_columns(["b"])
    options = {"label": "class", "strata": ["s"], "exclude": ["s"], "max_length": 1}
    verdict = compare(table, ["permutation-fwer"], **options)[0].verdict
    rows, items = (
        verdict.dataset.rows,
        paths(verdict.mined.patterns.tree, verdict.mined.tested).items,
    )
    starts, codes, _ = rows.transactions
    owners, labels = np.repeat(np.arange(n_rows), np.diff(starts)), drawn([rows.layout], groups=1)
    for permutation in range(4):
        least = 0
        for item in items:
            for has_class in labels[:, :, permutation]:
                tables, lacks = (
                    np.zeros((3, 2, 2), int),
                    ~np.isin(range(n_rows), owners[codes == item]),
                )
                np.add.at(tables, (rows.strata, lacks * 1, 1 - has_class), 1)
                least = min(least, exact_log_p(tables))
        assert math.log(verdict.minima[permutation]) == pytest.approx(least, rel=2e-3)
