"""The pass that draws the search's sample: of each class, the distinct rows that hash lowest.

Each comes with all its copies, so the sample is the same for any engine, order and partitioning,
and a table with few distinct rows is drawn whole, however many rows it has. Where a row's copies
are known in advance, its hash is divided by them, so common rows are sure to be drawn: that is
Duffield, Lund and Thorup's priority sampling.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carspark.arrays import GOLDEN, Array, mixed
from carspark.errors import table_changed
from carspark.findings.coded import CodedRows
from carspark.findings.reading import Reader
from carspark.rows.dataset import Dataset

#: The distinct rows to draw, in proportion to the classes; of a wide table, fewer.
ROWS, FEWEST_ROWS, CELLS = 100_000, 20_000, 4_000_000
_SMALL_CLASSES_SHARE = 0.4  # of those, spread evenly: the least that a class gets


class Drawn(NamedTuple):
    rows: CodedRows  # whose weights add up to the table's class totals
    is_whole: bool
    noise: float  # how many times the drawing swells the variance of a count


def draw(reader: Reader, dataset: Dataset, seed: int) -> Drawn:
    """Sample the explored rows, which are those of `dataset`."""
    drawn = _draw(reader, dataset, seed)
    has_many_copies = dataset.copies.of_one_class > dataset.size
    if has_many_copies and not drawn.is_whole and not reader.has_copies_together:
        reader.bring_copies_together()
        drawn = _draw(reader, dataset, seed)
    return drawn


def _draw(reader: Reader, dataset: Dataset, seed: int) -> Drawn:
    totals = dataset.totals.astype(float)
    shares, width = totals / totals.sum(), sum(c.codes_per_row for c in dataset.codings)
    size = min(ROWS, max(CELLS / max(width, 1), FEWEST_ROWS))
    quotas = np.ceil(size * np.maximum(shares, _SMALL_CLASSES_SHARE / len(totals)))
    # A class has at least so many distinct rows, so tasks need not keep those that rank higher.
    distinct = totals**2 / np.maximum(totals + 2.0 * dataset.copies.of_one_class, 1)
    ceilings = (1.1 * quotas + 100) / np.maximum(distinct, 1)
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    drawer = _Drawer(quotas, ceilings, salt, reader.has_copies_together)
    rows = reader.rows().map(drawer).reduce(drawer.merge, int(quotas.sum() * (40 + 4 * width)))
    if rows is None:
        raise table_changed()

    found = np.bincount(rows.labels, rows.weights, len(totals))
    is_full = np.bincount(rows.labels, minlength=len(totals)) == quotas
    if (found > totals).any() or (found < totals)[~is_full & (ceilings >= 1)].any():
        raise table_changed()
    if (found == totals).all():
        return Drawn(rows, True, 1.0)
    weights = rows.weights
    if drawer.by_copies:
        highest = np.where(found < totals, 0, np.inf)
        np.maximum.at(highest, rows.labels, drawer.ranks(rows))
        weights = np.maximum(weights, 1 / highest[rows.labels])
    weights = (
        weights * (totals / np.bincount(rows.labels, weights, len(totals)).clip(1))[rows.labels]
    )
    excess = np.bincount(rows.labels, weights * (weights - rows.weights), len(totals))
    # A class adds to the variance of a rule's residuals by its rows times their squared residual.
    noise = 1 + np.average(excess.clip(0) / totals.clip(1), weights=shares * (1 - shares) ** 2)
    return Drawn(rows._replace(weights=weights), False, float(noise))


@dataclass(frozen=True)
class _Drawer:
    """The step that draws from a task's rows."""

    quotas: Array  # [classes]: distinct rows
    ceilings: Array  # float64[classes]: the highest rank that can be drawn
    salt: Array  # uint64[1]
    by_copies: bool  # each distinct row comes once, with all its copies as its weight

    def __call__(self, parts: Iterator[CodedRows]) -> Iterator[CodedRows]:
        kept: list[CodedRows] = []
        for part in parts:
            is_low = (self.ranks(part) <= self.ceilings[part.labels]) & (part.weights > 0)
            kept.append(part if is_low.all() else part.at(np.flatnonzero(is_low)))
            if sum(rows.size for rows in kept) > 3 * self.quotas.sum():
                kept = [self.merge(*kept)]
        if kept:
            yield self.merge(*kept)

    def ranks(self, rows: CodedRows) -> Array:
        """float64[rows]: the lowest are drawn."""
        ranks: Array = self._keys(rows) / 2.0**64
        return ranks / rows.weights.clip(1) if self.by_copies else ranks

    def merge(self, *parts: CodedRows) -> CodedRows:
        """The lowest distinct rows of each class, in order, with the weights of their copies."""
        rows = CodedRows.joined(parts)
        if not rows.size:
            return rows
        keys = self._keys(rows)
        order = np.argsort(self.ranks(rows) if self.by_copies else keys)
        order = order[np.argsort(rows.labels[order].astype(np.uint16), kind="stable")]
        keys, labels = keys[order], rows.labels[order]
        firsts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]) | (np.diff(labels) > 0)))
        weights, labels = np.add.reduceat(rows.weights[order], firsts), labels[firsts]
        is_kept = np.arange(len(firsts)) - np.searchsorted(labels, labels) < self.quotas[labels]
        return rows.at(order[firsts[is_kept]])._replace(weights=weights[is_kept])

    def _keys(self, rows: CodedRows) -> Array:
        keys: Array = mixed(rows.hashes + rows.labels.astype(np.uint64) * GOLDEN + self.salt)
        return keys
