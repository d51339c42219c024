"""The strata that a set of key rules makes, and the test of other rules within them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.basics.memory import require_memory
from carspark.compiled.bits import ONE, lowest_bit
from carspark.compiled.kernel import kernel
from carspark.mining.patterns.counting import class_counts
from carspark.mining.patterns.tidlists import (
    Path,
    Tidlists,
    begin,
    build_tidlists,
    narrow,
    new_path,
    place_of,
)
from carspark.mining.patterns.tree import Tree
from carspark.mining.rows.shard import Shard
from carspark.mining.rules.moments import StrataArrays, moments
from carspark.mining.shuffles.layout import Layout
from carspark.prepared.encoding.transactions import take
from carspark.statistic.family import Tests

_MASKS = 256  # the most strata that are kept as bitmaps too
_MASK_BYTES = 256 << 20
#: Rows are sorted by stratum for between so many counts, if strata have so many rows on average.
_SORTED, _SORTED_ROWS = (250_000, 4_000_000), 2000


class StrataTable(NamedTuple):
    """The class totals of some strata of key rules. Tables of shards add up."""

    hashes: Array  # uint64[strata]
    members: Array  # uint8[strata, bytes]: bit j says whether the stratum matches rule j
    sizes: Array  # int64[classes, strata]

    def merge(self, other: "StrataTable") -> "StrataTable":
        hashes, members = (np.concatenate([self[at], other[at]]) for at in (0, 1))
        return StrataTable(hashes, members, np.hstack([self.sizes, other.sizes]))._summed()

    def matches(self, number: int) -> Array:
        """List the strata whose rows match the rule of this number."""
        return np.flatnonzero(self.members[:, number // 8] >> number % 8 & 1)

    def without(self, number: int, items: Array) -> "StrataTable":
        """Merge the strata that only one rule, of this number and these items, tells apart."""
        hashes, members, inside = self.hashes.copy(), self.members.copy(), self.matches(number)
        hashes[inside] ^= _hash_of(items)
        members[inside, number // 8] ^= 1 << number % 8
        return StrataTable(hashes, members, self.sizes)._summed()

    def effect(self, number: int, items: Array, label: int) -> tuple[float, float]:
        """Return a rule's count less its mean given the other rules, and its variance."""
        inside = self.matches(number)
        twins = _find(self.hashes, self.hashes[inside] ^ _hash_of(items))
        own, other = self.sizes[:, inside[twins >= 0]], self.sizes[:, twins[twins >= 0]]
        m, k = own.sum(axis=0, dtype=float), (own[label] + other[label]).astype(float)
        n = m + other.sum(axis=0)
        mean = m * k / n
        return (own[label] - mean).sum(), (mean * (n - m) * (n - k) / n / (n - 1)).sum()

    def _summed(self) -> "StrataTable":
        hashes, first, which = np.unique(self.hashes, return_index=True, return_inverse=True)
        sizes = np.zeros((len(self.sizes), len(hashes)), np.int64)
        for total, part in zip(sizes, self.sizes, strict=True):
            total[:] = np.bincount(which, part, len(hashes))
        return StrataTable(hashes, self.members[first], sizes)


class KeyStrata:
    """A shard's rows in strata: those of one stratum match the same key rules.

    They also share the design's own stratum. A stratum is known by a hash of that and of its rules.
    """

    def __init__(self, shard: Shard, depth: int, keys: int = 0) -> None:
        """Start with no rules. Each stratum has room to note which of `keys` rules it matches."""
        self._shard, self._labels, self._tidlists = shard, shard.labels, shard.tidlists
        self._totals, width = shard.totals, shard.tidlists.n_words
        self._path = new_path(depth + 1, width)
        self._ids = np.zeros(shard.tidlists.n_rows, np.uint32)
        self._masks = np.zeros((min(_MASKS, max(1, _MASK_BYTES // (8 * width))), width), np.uint64)
        self._masks[0] = ~np.uint64(0)
        self._hashes = np.zeros(1, np.uint64)
        self._sizes = shard.totals[:, None].astype(np.int32)
        if shard.layout is not None:
            self._start_from(shard.layout)
        self._members = np.zeros((len(self._hashes), -(-keys // 8)), np.uint8)

    def _start_from(self, layout: Layout) -> None:
        numbers, edges, totals = layout.by_stratum()
        self._hashes = mixed(numbers.astype(np.uint64) * GOLDEN)
        self._ids = np.repeat(np.arange(len(numbers), dtype=np.uint32), np.diff(edges))
        self._sizes = np.array(totals.T, np.int64 if len(layout.weights) else np.int32, order="C")
        if len(numbers) > len(self._masks):
            self._masks = self._masks[:0].copy()
        for mask, (start, stop) in zip(self._masks, pairwise(edges), strict=False):
            is_inside = np.zeros(64 * len(mask), np.bool_)
            is_inside[start:stop] = True
            mask[:] = np.packbits(is_inside, bitorder="little").view("<u8")

    def toggle(self, items: Array, number: int | None = None) -> None:
        """Take the rule with this antecedent into the set, or out of it if it is in."""
        inside = self._inside(items)
        touched = np.flatnonzero(inside.any(axis=0))
        hashes, count = self._hashes[touched] ^ _hash_of(items), len(self._hashes)
        self._sizes -= inside

        # Rows join the stratum that has their new hash; failing that, an empty one or a new one.
        targets = _find(self._hashes, hashes)
        is_new, is_free = targets < 0, self._sizes.max(axis=0) == 0
        is_free[targets[~is_new]] = False
        free = np.flatnonzero(is_free)[: np.count_nonzero(is_new)]
        more = int(np.count_nonzero(is_new)) - len(free)
        targets[is_new] = np.concatenate([free, count + np.arange(more)])
        require_memory(
            12 * (count + more) * len(self._totals),
            "Finding key rules",
            "Set target to one class, or raise min_support.",
        )
        self._hashes = np.append(self._hashes, np.zeros(more, np.uint64))
        self._sizes = np.pad(self._sizes, ((0, 0), (0, more)))
        self._hashes[targets] = hashes
        if number is not None:
            members = self._members[touched]
            members[:, number // 8] ^= 1 << number % 8
            self._members = np.pad(self._members, ((0, more), (0, 0)))
            self._members[targets] = members
        self._sizes[:, targets] += inside[:, touched]
        if count + more > len(self._masks):
            self._masks = self._masks[:0].copy()
        moves = np.zeros(count, np.uint32)
        moves[touched] = targets
        _move(self._path, len(items), moves, self._ids, self._masks)

    def scores(self, tree: Tree, tests: Tests) -> Array:
        """Return each rule's Cochran-Mantel-Haenszel z, less half a count. Nodes must rise.

        It is positive as far as the rule's effect, in its overall direction, remains within strata.
        """
        return z_scores(tests, self._totals, *self.moments(tree, tests))

    def moments(self, tree: Tree, tests: Tests, known: StrataTable | None = None) -> Array:
        """Return the mean and variance of each rule's count within strata, float64[2, tests].

        With `known`, the tests are those of a whole table, and so are the classes' rates in each
        stratum of several rows that it has.
        """
        sizes = self._sizes.astype(np.float64)
        rows = sizes.sum(axis=0)
        if known is not None:
            places = _find(known.hashes, self._hashes)
            chosen = np.flatnonzero((places >= 0) & (rows > 1))
            theirs = known.sizes[:, places[chosen]]
            sizes[:, chosen] = theirs / theirs.sum(axis=0) * rows[chosen]
        weights, shares = self._shard.weights, 1 / np.maximum(rows, 1)
        masks = self._masks[: 0 if len(weights) else len(rows)]
        scales = shares**2 / np.maximum(rows - 1, 1)
        counts = len(rows) * tree.size
        if not len(weights) and _SORTED[0] < counts < _SORTED[1] and rows.mean() > _SORTED_ROWS:
            m, k = self._coverage_by_stratum(tree)[tests.nodes].astype(float), sizes[tests.classes]
            variances = m * (rows - m) * k * (rows - k) * scales
            return np.array([(m * k * shares).sum(axis=1), variances.sum(axis=1)])
        if known is not None:
            tests = tests._replace(coverage=self._shard.class_counts(tree).sum(axis=1)[tests.nodes])
        arrays = StrataArrays(self._ids, weights, masks, sizes, rows, shares, scales)
        return moments(self._tidlists, self._shard.own(tree), tests, arrays, self._path)

    def _coverage_by_stratum(self, tree: Tree) -> Array:
        """Count each node's rows in each stratum in one walk, over the rows sorted by stratum."""
        rows, n_items = self._shard.transactions(), len(self._tidlists.starts) - 1
        rows = take(
            rows, np.argsort(self._ids.astype(np.uint16), kind="stable"), np.arange(n_items)
        )
        tidlists = build_tidlists(rows, np.bincount(rows.codes, minlength=n_items))
        return class_counts(tidlists, self._shard.own(tree), self._sizes.sum(axis=0))

    def table(self, most: int) -> StrataTable:
        """Return the class totals of the `most` largest strata that have several rows."""
        rows = self._sizes.sum(axis=0)
        kept = np.argsort(-rows, kind="stable")[: min(most, np.count_nonzero(rows > 1))]
        sizes = self._sizes[:, kept].astype(np.int64)
        return StrataTable(self._hashes[kept], self._members[kept], sizes)

    def scores_without(self, items: Array, test: Tests, taken: Sequence[Array]) -> Array:
        """Return one rule's z, with each of the antecedents `taken` left out in turn."""
        covered = self._inside(items).sum(axis=0)
        touched = np.flatnonzero(covered)
        # Leaving a rule out joins each stratum to its twin, if it has one. The last column is none.
        counts = np.zeros((3, len(covered) + 1))
        counts[:, :-1] = self._sizes.sum(axis=0), self._sizes[test.classes[0]], covered
        hashes, own, found = self._hashes[touched], counts[:, touched], []
        table = _index(self._hashes)
        for antecedent in taken:
            twins = counts.take(_find(self._hashes, hashes ^ _hash_of(antecedent), table), axis=1)
            (n, k, m), times = own + twins, 1 + (twins[2] > 0)
            mean = m * k / n / times
            found.append([mean.sum(), (mean * (n - m) * (n - k) / n / np.maximum(n - 1, 1)).sum()])
        return z_scores(test, self._totals, *np.array(found).T)

    def _inside(self, items: Array) -> Array:
        """Count a pattern's rows by class and stratum, and leave them at level len(items)."""
        inside = np.zeros_like(self._sizes)
        own = self._shard.item_numbers[items]
        _count_inside(
            self._tidlists, own, self._path, self._ids, self._labels, self._shard.weights, inside
        )
        return inside


def z_scores(tests: Tests, totals: Array, expected: Array, variance: Array) -> Array:
    excess = tests.directions(totals) * (tests.counts - expected) - 0.5
    scores: Array = np.maximum(excess, 0) / np.sqrt(np.where(variance > 0, variance, np.inf))
    return scores


def _hash_of(items: Array) -> Array:
    salt: Array = mixed(mixed((items + 1).astype(np.uint64) * GOLDEN).sum(keepdims=True))
    return salt


def _index(hashes: Array) -> Array:
    """Make a hash table of the places of `hashes`."""
    table = np.full(2 << len(hashes).bit_length(), -1, np.int32)
    _probe(hashes, hashes, table, np.empty(0, np.int64))
    return table


def _find(hashes: Array, wanted: Array, table: Array | None = None) -> Array:
    """Return the place of each of `wanted` among `hashes`, or -1."""
    places = np.empty(len(wanted), np.int64)
    _probe(hashes, wanted, _index(hashes) if table is None else table, places)
    return places


@kernel
def _probe(hashes: Array, wanted: Array, table: Array, out: Array) -> None:
    """Write the place of each of wanted among hashes, both uint64, to out, int64[wanted].

    table, int32[a power of 2], holds those places. If out has no room, this enters them instead.
    """
    mask = len(table) - 1
    for i, key in enumerate(wanted):
        slot = int(np.int64(key & np.uint64(mask)))
        while table[slot] >= 0 and hashes[table[slot]] != key:
            slot = (slot + 1) & mask
        if len(out):
            out[i] = table[slot]
        else:
            table[slot] = i


@kernel
def _count_inside(
    tidlists: Tidlists,
    items: Array,
    path: Path,
    ids: Array,
    labels: Array,
    weights: Array,
    out: Array,
) -> None:
    """Count the rows that hold `items` in out, [classes, strata], by their labels and ids."""
    begin(path, tidlists, 0, tidlists.n_rows)
    for level, item in enumerate(items):
        narrow(path, level, level + 1, tidlists, 0, item, True)
    for i in range(path.sizes[len(items)]):
        word, first = path.words[len(items), i], 64 * place_of(path, len(items), i)
        while word:
            row = first + lowest_bit(word)
            word &= word - ONE
            out[labels[row], ids[row]] += weights[row] if len(weights) else 1


@kernel
def _move(path: Path, level: int, moves: Array, ids: Array, masks: Array) -> None:
    """Move a level's rows from each stratum s to moves[s], in ids, uint32[rows], and in masks."""
    for i in range(path.sizes[level]):
        word, place = path.words[level, i], place_of(path, level, i)
        while word:
            row, rest = 64 * place + lowest_bit(word), word & (word - ONE)
            if len(masks):
                masks[ids[row], place] ^= word ^ rest
                masks[moves[ids[row]], place] ^= word ^ rest
            ids[row], word = moves[ids[row]], rest
