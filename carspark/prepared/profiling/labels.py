"""Every pass reads a batch's labels, weights and holdout marks here."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array, mixed
from carspark.basics.errors import InputError, brief
from carspark.conditions import cells
from carspark.conditions.labels import NO_LABEL, NOT_A_NUMBER, label_numbers
from carspark.prepared.designs.weights import read_weights
from carspark.prepared.encoding.coders import hash_words
from carspark.prepared.profiling.amounts import (
    magnitudes,
)
from carspark.prepared.roles import ColumnRoles

_MARKS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}


class Labelled(NamedTuple):
    """The rows of a batch that have a label, and a weight above 0."""

    batch: pa.RecordBatch
    labels: cells.Words  # under a comparison or an item, the names of its two classes
    weights: Array | None  # int64[rows]
    uncompared: pa.Array  # the cells of the other rows that are words, where numbers are needed
    unlabelled: int  # rows, by weight
    amounts: Array  # float64[rows] for a mean, whose `labels` are their `magnitudes`; else empty


def labelled(batch: pa.RecordBatch, roles: ColumnRoles) -> Labelled:
    """Read a batch's labels and weights, and drop the rows that do not count."""
    weights = None
    if roles.weights:
        weights = read_weights(batch.column(len(roles.fields) - 1), roles.weights.name)
        if not weights.all():
            batch, weights = batch.filter(pa.array(weights > 0)), weights[weights > 0]
    (indices, values), has_label, words, amounts = _read_labels(batch, roles)
    uncompared = batch.column(roles.label_position).take(words)
    if unlabelled := total_of(~has_label, weights):
        batch, indices = batch.filter(pa.array(has_label)), indices[has_label]
        weights = None if weights is None else weights[has_label]
        amounts = amounts[has_label] if len(amounts) else amounts
    return Labelled(batch, cells.Words(indices, values), weights, uncompared, unlabelled, amounts)


def label_keys(roles: ColumnRoles, batch: pa.RecordBatch) -> Array:
    """uint64[rows]: a hash of each row's label, or 0 if it has none."""
    (indices, values), has_label, _, amounts = _read_labels(batch, roles)
    keys = hash_words(values, GOLDEN).take(indices, mode="clip")
    return np.where(has_label, keys + amount_keys(amounts) if len(amounts) else keys, np.uint64(0))


def amount_keys(amounts: Array) -> Array:
    """Hash each amount, as uint64. Rows are copies only if their amounts are equal."""
    keys: Array = mixed(amounts.view(np.uint64) + GOLDEN)
    return keys


def _read_labels(
    batch: pa.RecordBatch, roles: ColumnRoles
) -> tuple[cells.Words, Array, Array, Array]:
    """Return each row's label, whether it has one, the rows with stray words, and any amounts."""
    column, na_values = batch.column(roles.label_position), roles.na_values[roles.label.name]
    if roles.outcome == "mean":
        amounts, strays = label_numbers(column, na_values)
        return magnitudes(amounts), np.isfinite(amounts), strays, amounts
    if roles.target:
        indices = roles.target.classes_of(column, na_values)
        words, strays = cells.Words(indices, pa.array(roles.target.names)), indices == NOT_A_NUMBER
        return words, indices < NO_LABEL, np.flatnonzero(strays), np.empty(0)
    words = cells.words(column)
    is_blank = cells.is_blank(words.values, (*na_values, *roles.missing_labels))
    return words, np.append(~is_blank, False)[words.indices], np.empty(0, np.int64), np.empty(0)


def total_of(flags: Array, weights: Array | None) -> int:
    """Count the flagged rows, by any weights."""
    return int(np.count_nonzero(flags) if weights is None else weights[flags].sum())


def read_marks(batch: pa.RecordBatch, roles: ColumnRoles) -> Array:
    """Which rows the holdout's column marks."""
    if roles.marks is None:
        return np.zeros(0, np.bool_)
    indices, values = cells.words(batch.column(roles.fields.index(roles.marks)))
    marks = [*(_MARKS.get(value.strip().lower(), 2) for value in values.to_pylist()), False]
    found = np.array(marks, np.uint8)[indices]
    if found.max(initial=0) > 1:
        raise InputError(
            f"holdout_column {roles.marks.name!r} must hold true or false (or 1 and 0, or yes "
            f"and no), not {brief(values[indices[found.argmax()]].as_py())}."
        )
    return found.astype(np.bool_)
