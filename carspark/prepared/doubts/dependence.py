"""Signs that rows are not independent, which every guarantee assumes. They only give warnings."""

import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.prepared.doubts.odd_values import ID_NAME
from carspark.prepared.encoding.choose import Columns
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.profiling.repeats import Repeats
from carspark.prepared.profiling.tally import MANY_IDS
from carspark.tables.source import Field

_PREAMBLE = "The rows do not look independent, so the error rate can be far above alpha:"
_LEAST_EVIDENCE = 15  # disagreements that chance would bring, for their absence to mean something
_MOST_DISAGREEMENT = 0.15  # as a share of those


def about_dependence(
    columns: Columns, labels: Array, totals: Array, copies: tuple[int, int], strata: list[Field]
) -> str | None:
    """Return a warning if an id repeats with its label, or else if rows look copied.

    `labels` counts the rows of each label, and `totals` those of each class. `copies` is the number
    of pairs of rows with equal values, and how many of those pairs have one class.
    """
    if ids := [
        column.field.name
        for column in columns.counted
        if column.field not in strata and _repeats_with_label(column, labels)
    ]:
        return (
            f"{_PREAMBLE} each value of {ids[0]!r} repeats with one label, as an id does. If it is "
            f"one, set group={ids[0]!r}."
        )
    if _are_copied(columns, totals, *copies):
        return (
            f"{_PREAMBLE} {copies[1]:,} pairs of rows are the same in every column and in class, "
            "far more than chance gives. If they are copies, as from a join or from oversampling, "
            "drop them, or name the column that tells the cases apart as group."
        )
    return None


def _repeats_with_label(column: CountedColumn, labels: Array) -> bool:
    """Tell whether many values repeat, each with one label where chance would mix them."""
    is_amount = column.scale not in (None, "number") or not column.tally.sketch.is_whole
    if column.kind in ("list", "boolean") or (column.scale and is_amount):
        return False
    shares = column.shares
    if not column.tally.slack and (len(shares) < MANY_IDS or shares.max() > 0.1):
        return False
    sample = column.tally.repeats.kept()
    repeated = sample.at(sample.counts > 1)
    if len(repeated.counts) < MANY_IDS or repeated.counts.sum() < 0.2 * sample.counts.sum():
        return False
    label_shares = labels / labels.sum()
    expected = float((1 - (label_shares ** repeated.counts[:, None]).sum(axis=1)).sum())
    if expected < _LEAST_EVIDENCE or repeated.is_mixed.sum() > _MOST_DISAGREEMENT * expected:
        return False
    is_number = column.scale == "number" and not ID_NAME.search(column.field.name)
    return not (is_number and _runs_with_label(sample, 1 - float(label_shares @ label_shares)))


def _runs_with_label(sample: Repeats, disagreement: float) -> bool:
    """Tell whether neighbouring numbers share a label, as those of a real amount do."""
    stamps = sample.stamps[np.argsort(sample.numbers)]
    return bool((stamps[1:] != stamps[:-1]).mean() < 0.5 * disagreement)


def _are_copied(columns: Columns, totals: Array, pairs: int, agreeing: int) -> bool:
    """Tell whether equal rows are far more than chance gives, and nearly all agree in class.

    Columns that depend on each other give many equal rows too, but their classes then differ.
    """
    n_rows = int(totals.sum())
    disagreeing = pairs * (1 - float(((totals / n_rows) ** 2).sum()))  # by chance
    if pairs < 0.1 * n_rows or disagreeing < _LEAST_EVIDENCE:
        return False
    if pairs - agreeing > _MOST_DISAGREEMENT * disagreeing:
        return False
    # Small baskets are often equal, and mostly lack any one item, so baskets are no evidence.
    plain = [c for c in columns.counted if c.kind != "list" and c.field.name not in columns.one_hot]
    return pairs >= 10 * math.comb(n_rows, 2) * math.prod(map(_chance_of_equal_cells, plain))


def _chance_of_equal_cells(column: CountedColumn) -> float:
    """Return the chance that two rows drawn at random are equal in a column."""
    shares = np.sort(column.shares)  # so that the sum is the same in any row order
    return float(shares @ shares + (1 - shares.sum()) ** 2)
