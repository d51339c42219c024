"""The pass that draws the search's sample: of each class, the distinct rows that hash lowest.

Each comes with all its copies, so the sample is the same for any engine, order and partitioning,
and a table with few distinct rows is drawn whole, however many rows it has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carspark.arrays import GOLDEN, Array, mixed
from carspark.engines.engine import Spread
from carspark.errors import table_changed
from carspark.findings.coded import CodedRows
from carspark.rows.dataset import Dataset

#: The distinct rows to draw, in proportion to the classes. Small classes get more on top.
ROWS, FEWEST_ROWS, CELLS = 100_000, 20_000, 4_000_000
_SMALL_CLASSES_SHARE = 0.4


class Drawn(NamedTuple):
    rows: CodedRows  # whose weights add up to the table's class totals
    is_whole: bool
    noise: float  # how many times the drawing swells the variance of a count


def draw(parts: Spread[CodedRows], dataset: Dataset, seed: int) -> Drawn:
    """Sample the rows of `dataset`, of which `parts` are another coding."""
    totals = dataset.totals.astype(float)
    shares, width = totals / totals.sum(), sum(c.codes_per_row for c in dataset.codings)
    size = int(np.clip(CELLS / max(width, 1), FEWEST_ROWS, ROWS))
    quotas = np.ceil(size * np.maximum(shares, _SMALL_CLASSES_SHARE / len(totals)))
    # A class has at least so many distinct rows, so tasks need not keep those that hash higher.
    distinct = totals**2 / np.maximum(totals + 2.0 * dataset.copies.of_one_class, 1)
    ceilings = (1.1 * quotas + 100) / np.maximum(distinct, 1)
    drawer = _Drawer(quotas, ceilings, np.random.SeedSequence(seed).generate_state(1, np.uint64))
    rows = parts.map(drawer).reduce(drawer.merge, int(quotas.sum() * (40 + 4 * width)))
    if rows is None:
        raise table_changed()

    found = np.bincount(rows.labels, rows.weights, len(totals))
    is_full = np.bincount(rows.labels, minlength=len(totals)) == quotas
    if (found > totals).any() or (found < totals)[~is_full & (ceilings >= 1)].any():
        raise table_changed()
    rates = np.maximum(found, 1) / np.maximum(totals, 1)
    weights = rows.weights / rates[rows.labels]
    swelling = (1 - rates) * np.bincount(rows.labels, weights**2, len(totals)) / totals.clip(1)
    noise = 1 + float(np.average(swelling, weights=shares * (1 - shares) ** 2))
    return Drawn(rows._replace(weights=weights), bool((found == totals).all()), noise)


@dataclass(frozen=True)
class _Drawer:
    """The step that draws from a task's rows."""

    quotas: Array  # [classes]: distinct rows
    ceilings: Array  # float64[classes]: the highest rank that can be drawn
    salt: Array  # uint64[1]

    def __call__(self, parts: Iterator[CodedRows]) -> Iterator[CodedRows]:
        kept: list[CodedRows] = []
        for part in parts:
            is_low = self._keys(part) / 2.0**64 <= self.ceilings[part.labels]
            is_low &= part.weights > 0
            kept.append(part if is_low.all() else part.at(np.flatnonzero(is_low)))
            if sum(rows.size for rows in kept) > 3 * self.quotas.sum():
                kept = [self.merge(*kept)]
        if kept:
            yield self.merge(*kept)

    def merge(self, *parts: CodedRows) -> CodedRows:
        """The lowest distinct rows of each class, in order, with the weights of their copies."""
        rows = CodedRows.joined(parts)
        if not rows.size:
            return rows
        keys = self._keys(rows)
        order = np.argsort(keys)
        order = order[np.argsort(rows.labels[order].astype(np.uint16), kind="stable")]
        keys, labels = keys[order], rows.labels[order]
        firsts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]) | (np.diff(labels) > 0)))
        weights, labels = np.add.reduceat(rows.weights[order], firsts), labels[firsts]
        is_kept = np.arange(len(firsts)) - np.searchsorted(labels, labels) < self.quotas[labels]
        return rows.at(order[firsts[is_kept]])._replace(weights=weights[is_kept])

    def _keys(self, rows: CodedRows) -> Array:
        keys: Array = mixed(rows.hashes + rows.labels.astype(np.uint64) * GOLDEN + self.salt)
        return keys
