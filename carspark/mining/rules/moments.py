"""The mean and variance of rules' counts within strata, for the Cochran-Mantel-Haenszel test."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import ONE, lowest_bit, popcount
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, narrow, overlap, place_of
from carspark.mining.patterns.tree import Tree, select
from carspark.statistic.family import Tests

_FUEL = 1 << 26  # words between two chances to be interrupted


class Groups(NamedTuple):
    ids: Array  # uint32[rows]: each row's stratum
    masks: Array  # uint64[strata, words], or no strata at all once they are too many
    sizes: Array  # float64[classes, strata]
    rows: Array  # float64[strata]
    shares: Array  # float64[strata]: 1 / rows
    weights: Array  # float64[strata]: 1 / (rows**2 * (rows - 1))


class _Spread(NamedTuple):
    """The rows that the patterns along the path have in each stratum."""

    coverage: Array  # int64[levels]
    lengths: Array  # int64[levels], of the two lists; negative where they were not worked out
    strata: Array  # uint32[levels, strata + 1]
    rows: Array  # uint32[levels, strata + 1]: in each of those strata
    covered: Array  # uint32[strata]: scratch, all zero between two nodes


def groups_of(ids: Array, masks: Array, sizes: Array, rows: Array) -> Groups:
    shares = 1 / np.maximum(rows, 1)
    return Groups(ids, masks[: len(rows)], sizes, rows, shares, shares**2 / np.maximum(rows - 1, 1))


def moments(tidlists: Tidlists, tree: Tree, tests: Tests, groups: Groups, path: Path) -> Array:
    """Return each rule's mean count and its variance within strata, float64[2, tests].

    The rules' nodes must rise, and the path needs one level to spare.
    """
    tree, nodes = select(tree, tests.nodes)
    levels, count = len(path.sizes), len(groups.rows)
    strata, rows = np.empty((2, levels, count + 1), np.uint32)
    coverage, lengths = np.full((2, levels), -1)
    spread = _Spread(coverage, lengths, strata, rows, np.zeros(count, np.uint32))
    spread.coverage[0] = tidlists.n_rows
    result, step = np.empty((2, tests.size)), max(1, _FUEL // tidlists.n_words)
    for first in range(0, tree.size, step):
        checkpoint()
        span = first, min(first + step, tree.size), int(np.searchsorted(nodes, first))
        rules = nodes, tests.classes, tests.coverage
        _moments(tidlists, tree, path, span, rules, groups, spread, result)
    return result


@kernel
def _moments(
    tidlists: Tidlists,
    tree: Tree,
    path: Path,
    span: tuple[int, int, int],
    rules: tuple[Array, Array, Array],
    groups: Groups,
    spread: _Spread,
    out: Array,
) -> None:
    """Write each rule's mean and variance to out, float64[2, rules].

    `span` is (first node, stop, first rule), and `rules` is (nodes, classes, coverage).
    """
    begin(path, tidlists, 0, tidlists.n_rows)
    (nodes, classes, coverage), rule, spare = rules, span[2], len(path.sizes) - 1
    for node in range(span[0], span[1]):
        level, item, is_rule = tree.depths[node], tree.items[node], nodes[rule] == node
        is_parent = node + 1 < len(tree.depths) and tree.depths[node + 1] > level
        uses_diffset, listed = is_rule and spread.lengths[level - 1] >= 0, 0
        if uses_diffset:
            listed = spread.coverage[level - 1] - coverage[rule]
            uses_diffset = listed + spread.lengths[level - 1] < coverage[rule]
        if uses_diffset:
            narrow(path, level - 1, spare, tidlists, 0, item, False)
        if is_parent or not uses_diffset:
            spread.coverage[level] = narrow(path, level - 1, level, tidlists, 0, item, True)
        spread.lengths[level] = -1
        if not is_rule:
            continue

        source = spare if uses_diffset else level
        listed = listed if uses_diffset else spread.coverage[level]
        strata, rows, covered = spread.strata[level], spread.rows[level], spread.covered
        length = _cover(path, source, listed, groups, covered, strata)
        if uses_diffset:
            length, above = 0, spread.rows[level - 1]
            for i, s in enumerate(spread.strata[level - 1, : spread.lengths[level - 1]]):
                left = above[i] - covered[s]
                strata[np.uint64(length)], rows[np.uint64(length)], covered[s] = s, left, 0
                length += left != 0
        else:
            kept = 0
            for s in strata[:length]:
                left = covered[s]
                strata[np.uint64(kept)], rows[np.uint64(kept)], covered[s] = s, left, 0
                kept += left != 0
            length = kept
        spread.lengths[level] = length

        while rule < len(nodes) and nodes[rule] == node:
            mean, variance, sizes = 0.0, 0.0, groups.sizes[classes[rule]]
            for i, s in enumerate(strata[:length]):
                n, k, m = groups.rows[s], float(sizes[s]), float(rows[i])
                mean += m * k * groups.shares[s]
                variance += m * (n - m) * k * (n - k) * groups.weights[s]
            out[0, rule], out[1, rule] = mean, variance
            rule += 1


@inline
def _cover(path: Path, level: int, rows: int, groups: Groups, covered: Array, out: Array) -> int:
    """Count a level's rows in each stratum, and list all that have any. Returns the length."""
    words, size, strata, count = path.words[level], path.sizes[level], len(groups.masks), 0
    is_full = size == path.sizes[0]
    # A pass for each stratum has no branch to mispredict, and over a full level it is vectorised.
    if strata and (strata - 1) * (size + 48) < (48 if is_full else 12) * min(rows, 2 * size):
        for s in range(1, strata):
            inside = overlap(path, level, groups.masks[s])
            covered[s], out[s] = inside, s
            rows -= inside
        covered[0], out[0] = rows, 0
        return strata
    for i in range(size):
        word, place = words[i], place_of(path, level, i)
        while word:
            s = groups.ids[np.uint64(64 * place + lowest_bit(word))]
            alike = word & (groups.masks[s, np.uint64(place)] if strata else ~(word - ONE))
            out[np.uint64(count)] = s
            count += covered[s] == 0
            covered[s] += popcount(alike)
            word ^= alike
    return count


def weighted_moments(
    tidlists: Tidlists, weights: Array, tree: Tree, tests: Tests, groups: Groups, path: Path
) -> Array:
    """As `moments`, of rows that each count as many times as their weight, of int64[rows]."""
    checkpoint()
    tree, nodes = select(tree, tests.nodes)
    result, scratch = np.empty((2, tests.size)), np.zeros((2, len(groups.rows) + 1), np.int64)
    _weighted(tidlists, weights, tree, path, (nodes, tests.classes), groups, scratch, result)
    return result


@kernel
def _weighted(
    tidlists: Tidlists,
    weights: Array,
    tree: Tree,
    path: Path,
    rules: tuple[Array, Array],
    groups: Groups,
    scratch: Array,
    out: Array,
) -> None:
    """As `_moments`. `rules` is (nodes, classes), scratch is zeros, int64[2, strata + 1]."""
    begin(path, tidlists, 0, tidlists.n_rows)
    (nodes, classes), covered, touched, rule = rules, scratch[0], scratch[1], 0
    for node, level in enumerate(tree.depths):
        narrow(path, level - 1, level, tidlists, 0, tree.items[node], True)
        length = 0
        for i in range(path.sizes[level] if nodes[rule] == node else 0):
            word, first = path.words[level, i], 64 * place_of(path, level, i)
            while word:
                row, word = first + lowest_bit(word), word & (word - ONE)
                touched[length] = groups.ids[row]
                length += covered[groups.ids[row]] == 0
                covered[groups.ids[row]] += weights[row]
        while rule < len(nodes) and nodes[rule] == node:
            mean, variance, sizes = 0.0, 0.0, groups.sizes[classes[rule]]
            for s in touched[:length]:
                n, k, m = groups.rows[s], sizes[s], float(covered[s])
                mean += m * k * groups.shares[s]
                variance += m * (n - m) * k * (n - k) * groups.weights[s]
            out[0, rule], out[1, rule] = mean, variance
            rule += 1
        for s in touched[:length]:
            covered[s] = 0
