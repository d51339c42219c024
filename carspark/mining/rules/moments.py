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

_CHECKPOINT_WORDS = 1 << 26  # words between two chances to be interrupted


class StrataArrays(NamedTuple):
    """A shard's strata, in the form that the kernel reads."""

    ids: Array  # uint32[rows]: each row's stratum
    weights: Array  # int64[rows]; empty if each row counts once
    masks: Array  # uint64[strata, words], or none if they are too many or rows have weights
    sizes: Array  # float64[classes, strata]
    rows: Array  # float64[strata]
    shares: Array  # float64[strata]: 1 / rows
    scales: Array  # float64[strata]: 1 / (rows**2 * (rows - 1))


class _PathRows(NamedTuple):
    """The rows that the patterns along the path have in each stratum."""

    coverage: Array  # int64[levels]
    lengths: Array  # int64[levels], of the two lists; negative where they were not worked out
    strata: Array  # uint32[levels, strata + 1]
    rows: Array  # [levels, strata + 1]: in each of those strata; uint32, or int64 with weights
    covered: Array  # [strata], of that type: scratch, all zero between two nodes


def moments(
    tidlists: Tidlists, tree: Tree, tests: Tests, arrays: StrataArrays, path: Path
) -> Array:
    """Return each rule's mean count and its variance within strata, float64[2, tests].

    The rules' nodes must rise, and the path needs one level to spare.
    """
    tree, nodes = select(tree, tests.nodes)
    levels, count = len(path.sizes), len(arrays.rows)
    kind = np.int64 if len(arrays.weights) else np.uint32
    strata, rows = np.empty((levels, count + 1), np.uint32), np.empty((levels, count + 1), kind)
    coverage, lengths = np.full((2, levels), -1)
    on_path = _PathRows(coverage, lengths, strata, rows, np.zeros(count, kind))
    on_path.coverage[0] = tidlists.n_rows
    result, step = np.empty((2, tests.size)), max(1, _CHECKPOINT_WORDS // tidlists.n_words)
    for first in range(0, tree.size, step):
        checkpoint()
        span = first, min(first + step, tree.size), int(np.searchsorted(nodes, first))
        rules = nodes, tests.classes, tests.coverage
        _moments(tidlists, tree, path, span, rules, arrays, on_path, result)
    return result


@kernel
def _moments(
    tidlists: Tidlists,
    tree: Tree,
    path: Path,
    span: tuple[int, int, int],
    rules: tuple[Array, Array, Array],
    arrays: StrataArrays,
    on_path: _PathRows,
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
        uses_diffset, listed = is_rule and on_path.lengths[level - 1] >= 0, 0
        if uses_diffset:
            listed = on_path.coverage[level - 1] - coverage[rule]
            is_shorter = listed + on_path.lengths[level - 1] < coverage[rule]
            uses_diffset = is_shorter and not len(arrays.weights)
        if uses_diffset:
            narrow(path, level - 1, spare, tidlists, 0, item, False)
        if is_parent or not uses_diffset:
            on_path.coverage[level] = narrow(path, level - 1, level, tidlists, 0, item, True)
        on_path.lengths[level] = -1
        if not is_rule:
            continue

        source = spare if uses_diffset else level
        listed = listed if uses_diffset else on_path.coverage[level]
        strata, rows, covered = on_path.strata[level], on_path.rows[level], on_path.covered
        length = _cover(path, source, listed, arrays, covered, strata)
        if uses_diffset:
            length, above = 0, on_path.rows[level - 1]
            for i, s in enumerate(on_path.strata[level - 1, : on_path.lengths[level - 1]]):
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
        on_path.lengths[level] = length

        while rule < len(nodes) and nodes[rule] == node:
            mean, variance, sizes = 0.0, 0.0, arrays.sizes[classes[rule]]
            for i, s in enumerate(strata[:length]):
                n, k, m = arrays.rows[s], float(sizes[s]), float(rows[i])
                mean += m * k * arrays.shares[s]
                variance += m * (n - m) * k * (n - k) * arrays.scales[s]
            out[0, rule], out[1, rule] = mean, variance
            rule += 1


@inline
def _cover(
    path: Path, level: int, rows: int, arrays: StrataArrays, covered: Array, out: Array
) -> int:
    """Count a level's rows in each stratum, and list all that have any. Returns the length."""
    words, size, strata, count = path.words[level], path.sizes[level], len(arrays.masks), 0
    is_full = size == path.sizes[0]
    # A pass for each stratum has no branch to mispredict, and over a full level it is vectorised.
    if strata and (strata - 1) * (size + 48) < (48 if is_full else 12) * min(rows, 2 * size):
        for s in range(1, strata):
            inside = overlap(path, level, arrays.masks[s])
            covered[s], out[s] = inside, s
            rows -= inside
        covered[0], out[0] = rows, 0
        return strata
    for i in range(size):
        word, place = words[i], place_of(path, level, i)
        while word:
            row = np.uint64(64 * place + lowest_bit(word))
            s = arrays.ids[row]
            alike = word & (arrays.masks[s, np.uint64(place)] if strata else ~(word - ONE))
            out[np.uint64(count)] = s
            count += covered[s] == 0
            covered[s] += arrays.weights[row] if len(arrays.weights) else popcount(alike)
            word ^= alike
    return count
