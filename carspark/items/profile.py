"""The first pass: count each column's values, and the classes."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.engines.engine import Spread
from carspark.errors import InputError, brief
from carspark.items.coders import hash_words
from carspark.items.repeats import stamps_of
from carspark.items.roles import ColumnRoles
from carspark.items.tally import ColumnTally
from carspark.limits import MAX_CELL_BYTES, MAX_CLASSES
from carspark.meaning import cells
from carspark.meaning.baskets import SEPARATORS, read_baskets
from carspark.meaning.labels import NO_LABEL, NOT_A_NUMBER

_MARKS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}


class Profile:
    """Counts over the rows that have a label.

    Only each tally's `repeats`, which is for a warning, relates a value to a label.
    """

    def __init__(self, roles: ColumnRoles) -> None:
        self.labels: Counter[str] = Counter()
        self.uncompared: Counter[str] = Counter()  # labels that a comparison found to be words
        self.unlabelled = 0
        self.marked = 0
        self.tallies = [
            ColumnTally(roles.na_values[field.name], parses=kind == "text")
            for field, kind in zip(roles.features, roles.kinds, strict=True)
        ]

    def merge(self, other: "Profile") -> "Profile":
        self.labels += other.labels
        self.uncompared += other.uncompared
        self.unlabelled += other.unlabelled
        self.marked += other.marked
        for mine, theirs in zip(self.tallies, other.tallies, strict=True):
            mine.merge(theirs)
        return self


def profile_table(batches: Spread[pa.RecordBatch], roles: ColumnRoles) -> Profile:
    """Profile batches of `roles.fields`."""
    return batches.map(partial(_profile, roles)).reduce(Profile.merge) or Profile(roles)


class Labelled(NamedTuple):
    """The rows of a batch that have a label."""

    batch: pa.RecordBatch
    labels: cells.Words  # under a comparison or an item, the names of its two classes
    uncompared: pa.Array  # the cells of the other rows that a comparison found to be words


def labelled(batch: pa.RecordBatch, roles: ColumnRoles) -> Labelled:
    """Read a batch's labels, and drop the rows that have none."""
    column, na_values = batch.column(roles.label_position), roles.na_values[roles.label.name]
    uncompared = column[:0]
    if roles.target:
        indices, values = roles.target.classes_of(column, na_values), pa.array(roles.target.names)
        has_label = indices < NO_LABEL
        if len(words := np.flatnonzero(indices == NOT_A_NUMBER)):
            uncompared = column.take(words)
    else:
        indices, values = cells.words(column)
        is_blank = cells.is_blank(values, (*na_values, *roles.missing_labels))
        has_label = np.append(~is_blank, False)[indices]
    if not has_label.all():
        batch, indices = batch.filter(pa.array(has_label)), indices[has_label]
    return Labelled(batch, cells.Words(indices, values), uncompared)


def read_marks(batch: pa.RecordBatch, roles: ColumnRoles) -> Array:
    """Which rows the holdout's column marks."""
    if roles.marks is None:
        return np.zeros(0, np.bool_)
    indices, values = cells.words(batch.column(len(roles.fields) - 1))
    marks = [*(_MARKS.get(value.strip().lower(), 2) for value in values.to_pylist()), False]
    found = np.array(marks, np.uint8)[indices]
    if found.max(initial=0) > 1:
        raise InputError(
            f"holdout_column {roles.marks.name!r} must hold true or false (or 1 and 0, or yes "
            f"and no), not {brief(values[indices[found.argmax()]].as_py())}."
        )
    return found.astype(np.bool_)


def _profile(roles: ColumnRoles, batches: Iterator[pa.RecordBatch]) -> Iterator[Profile]:
    profile = Profile(roles)
    for whole in batches:
        batch, labels, uncompared = labelled(whole, roles)
        profile.unlabelled += whole.num_rows - batch.num_rows
        profile.marked += int(read_marks(batch, roles).sum())
        profile.labels += _counted(labels)
        if len(uncompared):
            profile.uncompared += _counted(cells.words(uncompared))
        if max(len(profile.labels), len(profile.uncompared)) > MAX_CLASSES:
            raise too_many_classes(roles, [*profile.labels, *profile.uncompared])
        stamps = stamps_of(hash_words(labels.values, np.uint64(0)))[labels.indices]
        for i, (kind, tally) in enumerate(zip(roles.kinds, profile.tallies, strict=True)):
            _add(tally, batch.column(i), roles.features[i].name, kind, stamps)
    yield profile


def _counted(words: cells.Words) -> Counter[str]:
    """How many cells have each word. None is null."""
    counts, found = np.bincount(words.indices, minlength=len(words.values)), Counter[str]()
    for value, count in zip(words.values.to_pylist(), counts.tolist(), strict=True):
        if count:
            found[value] += count
    return found


def too_many_classes(roles: ColumnRoles, labels: list[str]) -> InputError:
    return InputError(
        f"The label {roles.label.name!r} has over {MAX_CLASSES:,} distinct values, so it looks "
        f"continuous or like an id. {advice_on_classes(labels)}"
    )


def advice_on_classes(labels: list[str]) -> str:
    """What to do about a label that has these values, which are too many to be classes."""
    values = pa.array(labels, pa.string())
    forms, numbers = cells.parse(values)
    if (forms == cells.NUMBER).mean() >= 0.9:
        middle = float(f"{np.median(numbers[forms == cells.NUMBER]):.2g}")
        example = f">{cells.show(middle, 'number')}"
        return f"Choose a column of classes, or give a comparison, such as target={example!r}."
    if sum(any(map(label.__contains__, SEPARATORS)) for label in labels) > len(labels) / 2:
        return "If its cells list items, name it in baskets, and one of the items as target."
    return "Choose a column of classes, or bin this one first."


def _add(tally: ColumnTally, column: pa.Array, name: str, kind: str, stamps: Array) -> None:
    """Count one batch of a column, whose rows' labels have these stamps."""
    if kind in cells.SCALES:
        tally.add_numbers(cells.numbers(column, kind, tally.na_values), kind, stamps)
    elif kind == "list":
        baskets = read_baskets(column, tally.na_values)
        tally.add_words(_within_limit(baskets.items, name))
        tally.missing += int(baskets.is_missing.sum())
        tally.separators.update(baskets.separators)
    else:
        tally.missing += tally.add_words(_within_limit(cells.words(column), name), stamps)


def _within_limit(words: cells.Words, name: str) -> cells.Words:
    starts = cells.text_buffers(words.values)[0]
    if starts[-1] - starts[0] > MAX_CELL_BYTES and np.diff(starts).max() > MAX_CELL_BYTES:
        raise InputError(
            f"Column {name!r} has a cell of {np.diff(starts).max():,} bytes, and the limit is "
            f"{MAX_CELL_BYTES:,}. Leave the column out with exclude."
        )
    return words
