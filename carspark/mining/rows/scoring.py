"""The counting and testing of mined rules, on rows in any number of shards."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.memory import require_memory
from carspark.mining.patterns.tree import Tree, select
from carspark.mining.permutations.plan import from_rare_up
from carspark.mining.rows.dataset import Rows
from carspark.mining.rows.shard import Shard
from carspark.mining.rows.stratum_counts import stratum_counts
from carspark.statistic.choice import is_stratified
from carspark.statistic.family import Tests, joined_tests, score_patterns, score_rules
from carspark.statistic.stratified import (
    Nulls,
    StratumCounts,
    joined_nulls,
    score_in_strata,
    smooth_nulls,
)

#: The counts, each of a pattern in one stratum and class, that one pass over the shards returns.
PASS_COUNTS = 4_000_000
_SMOOTH_VARIANCE = 1e5  # from here, the saddlepoint is within 1e-5 of Fisher's log p-value


def strata_table(rows: Rows) -> Array:
    """Count all rows, int64[strata, classes]. Rows without strata are one stratum."""
    return rows.totals[None] if rows.stratum_totals is None else rows.stratum_totals.table()


def score_family(
    rows: Rows, tree: Tree, coverage: Array, nodes: Array
) -> tuple[Array, Tests, Nulls | None]:
    """Test the patterns at the rising `nodes`, but those that only pick whole strata.

    Returns the nodes tested, their tests, and what the permutations need in place of buffers.
    """
    table, totals = strata_table(rows), rows.totals
    counted = np.arange(len(totals)) if len(totals) > 2 else from_rare_up(totals)[:1]
    each, classes = np.repeat(nodes, len(counted)), np.tile(counted, len(nodes))
    if not is_stratified(table):
        counts = rows.count(tree)
        tests = score_patterns(nodes, counts if len(nodes) == tree.size else counts[nodes], totals)
        is_huge = (
            tests.size
            and rows.stratum_totals
            and tests.moments(totals)[1].min() >= _SMOOTH_VARIANCE
        )
        margins = int(totals.sum()), totals[classes], tests.coverage
        return nodes, tests, smooth_nulls(margins) if is_huge else None

    parts, nulls = [], []
    for tests, own in _in_strata(rows, table, tree, coverage, each, classes):
        assert tests.within
        kept = np.flatnonzero(tests.within.parts_a_stratum)
        parts.append(tests.at(kept))
        nulls.append(own.at(kept))
        size = 2 * sum(part.p.nbytes for part in nulls)
        require_memory(size, "The stratified p-values", "Raise min_support, or set max_length.")
    tests = joined_tests(parts)
    tests = tests.favouring(totals) if len(totals) == 2 else tests
    return tests.nodes[:: len(counted)], tests, joined_nulls(nulls)


def score_given(rows: Rows, tree: Tree, nodes: Array, classes: Array) -> Tests:
    """Test each of `nodes` for its entry of `classes`."""
    table, counts = strata_table(rows), rows.count(tree)
    coverage = counts.sum(axis=1)
    if not is_stratified(table):
        return score_rules(nodes, classes, coverage[nodes], counts[nodes, classes], rows.totals)
    order = np.argsort(nodes, kind="stable")
    parts = _in_strata(rows, table, tree, coverage, nodes[order], classes[order])
    return joined_tests([tests for tests, _ in parts]).at(np.argsort(order))


def _in_strata(
    rows: Rows, table: Array, tree: Tree, coverage: Array, nodes: Array, classes: Array
) -> Iterator[tuple[Tests, Nulls]]:
    """Yield, in parts, the stratified tests of rules. Their `nodes` must be in order."""
    distinct, patterns = np.unique(nodes, return_inverse=True)
    rooms = np.append(0, np.cumsum(np.minimum(coverage[distinct], np.count_nonzero(table))))
    inner = np.searchsorted(rooms, np.arange(PASS_COUNTS, rooms[-1], PASS_COUNTS))
    for start, stop in pairwise([0, *np.unique(inner[inner < len(distinct)]), len(distinct)]):
        room = int(rooms[stop] - rooms[start])
        work = partial(_stratum_counts, *select(tree, distinct[start:stop]), table.size, room)
        found = rows.ask(work, StratumCounts.merge, 16 * room)
        at = slice(*np.searchsorted(patterns, [start, stop]))
        tests, nulls = score_in_strata(found, table, patterns[at] - start, classes[at])
        yield tests._replace(nodes=nodes[at]), nulls


def _stratum_counts(
    tree: Tree, nodes: Array, n_keys: int, room: int, shard: Shard
) -> StratumCounts:
    assert shard.layout is not None
    return stratum_counts(shard.layout, shard.tidlists, shard.own(tree), nodes, n_keys, room)
