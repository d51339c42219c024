"""The sample that the search sees, in the language's codes."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.errors import table_changed
from carspark.engines.engine import Spread
from carspark.findings.language.coded import CodedRows
from carspark.findings.reading import Reader, coded_sample
from carspark.prepared.sample import RowKeys, RowSample, ranks_of, sample_size

#: A sample is drawn again if its rows' copies cost it this factor of its precision, or if it lacks
#: rows by so many standard deviations.
_UNEVEN, _LACKING = 2.0, 5.0


class Drawn(NamedTuple):
    """A sample of the explored rows."""

    rows: CodedRows  # whose weights add up to the totals
    totals: Array  # int64[classes], of all the explored rows
    is_whole: bool
    noise: float  # how many times the drawing swells the variance of a count


def draw(reader: Reader, seed: int) -> Drawn:
    """Take the first pass's sample, unless there is a holdout, or some rows are very common.

    Those rows must be sure to be drawn. So a row's copies are brought together, and its rank is
    divided by them: that is Duffield, Lund and Thorup's priority sampling.
    """
    size = sample_size(sum(coding.codes_per_row for coding in reader.codings))
    if (first := reader.table.profile.sample) is not None:
        first.size = min(first.size, size)
        keys, rows = first.kept()
        if _is_even(first, keys):
            return _drawn(reader, first.totals, keys, coded_sample(reader, rows), keys.weights)
    distinct: Spread[CodedRows] = reader.distinct_rows()
    sample = distinct.map(partial(_by_priority, size, seed)).reduce(RowSample.merge, 200 * size)
    if sample is None or not sample.totals:
        raise table_changed()
    totals = reader.table.classes.totals.tolist()
    if not reader.is_split and any(sample.totals[at] != n for at, n in enumerate(totals)):
        raise table_changed()
    keys, coded = sample.kept()
    classes, places = np.unique(keys.classes, return_inverse=True)
    weights = np.maximum(keys.weights, 1 / sample.ceilings(classes)[places])
    return _drawn(reader, sample.totals, keys, coded, weights)


def _is_even(sample: RowSample[Any], keys: RowKeys) -> bool:
    """Tell whether a sample that ignored the rows' copies will do."""
    classes = np.unique(keys.classes)
    for key, share in zip(classes.tolist(), sample.ceilings(classes).tolist(), strict=True):
        weights, total = keys.weights[keys.classes == key], sample.totals[key]
        found, squares = float(weights.sum()), float(weights @ weights)
        is_uneven = len(weights) * squares > _UNEVEN * found**2
        if found < total and (is_uneven or total * share - found > _LACKING * squares**0.5):
            return False
    return True


def _by_priority(
    size: int, seed: int, parts: Iterator[CodedRows]
) -> Iterator[RowSample[CodedRows]]:
    sample = RowSample(size, CodedRows.joined)
    for rows in parts:
        ranks = ranks_of(rows.hashes, seed) / rows.weights
        classes = np.arange(rows.labels.max(initial=0) + 1, dtype=np.uint64)
        sample.add(RowKeys(ranks, rows.hashes, rows.labels, rows.weights), classes, rows.take)
    yield sample.trimmed()


def _drawn(
    reader: Reader, totals: dict[int, int], keys: RowKeys, rows: CodedRows, weights: Array
) -> Drawn:
    """Scale the `weights` of each class to its total, and put the rows in their canonical order."""
    order = np.lexsort((keys.ranks, rows.hashes, rows.labels))
    keys, rows, weights = keys.take(order), rows.take(order), weights[order]
    classes, places = np.unique(keys.classes, return_inverse=True)
    wanted = np.array([totals[key] for key in classes.tolist()], float)
    is_whole, noise = bool(keys.weights.sum() == wanted.sum()), 1.0
    if is_whole:
        weights = keys.weights
    else:
        weights = weights * (wanted / np.bincount(places, weights))[places]
        excess, shares = (
            np.bincount(places, weights * (weights - keys.weights)),
            wanted / wanted.sum(),
        )
        # A class adds to a rule's variance by its rows times their squared residual.
        ratios, says = excess.clip(0) / wanted, shares * (1 - shares) ** 2 + 1e-300
        noise += math.fsum(ratios * says) / math.fsum(says)
    found = (
        np.bincount(rows.labels, weights, len(reader.table.classes.names)).round().astype(np.int64)
    )
    explored = found if reader.is_split else reader.table.classes.totals
    return Drawn(rows._replace(weights=weights), explored, is_whole, noise)
