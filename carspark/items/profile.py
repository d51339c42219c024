"""The first pass: count each column's values, and the classes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.engines.engine import Engine
from carspark.errors import InputError
from carspark.items.layout import ColumnRoles
from carspark.items.tally import ColumnTally
from carspark.limits import MAX_CELL_BYTES, MAX_CLASSES
from carspark.meaning import cells
from carspark.tables.source import Source

_MARKS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}


class Profile:
    """Counts over the rows that have a label. It never relates a value to a label."""

    def __init__(self, layout: ColumnRoles, na_values: Sequence[str]) -> None:
        self.labels: Counter[str] = Counter()
        self.unlabelled = 0
        self.marked = 0
        self.tallies = [ColumnTally(na_values, parses=kind == "text") for kind in layout.kinds]

    def merge(self, other: "Profile") -> "Profile":
        self.labels += other.labels
        self.unlabelled += other.unlabelled
        self.marked += other.marked
        for mine, theirs in zip(self.tallies, other.tallies, strict=True):
            mine.merge(theirs)
        return self


def profile_table(
    engine: Engine, source: Source, layout: ColumnRoles, na_values: Sequence[str]
) -> Profile:
    work = partial(_profile, layout, na_values)
    parts = engine.scan(source, layout.fields, work, merge=Profile.merge)
    return reduce(Profile.merge, parts, next(parts, None) or Profile(layout, na_values))


def labelled(
    batch: pa.RecordBatch, layout: ColumnRoles, na_values: Sequence[str]
) -> tuple[pa.RecordBatch, cells.Words]:
    """The rows of a batch that have a label, and those labels."""
    indices, values = cells.words(batch.column(len(layout.features)))
    is_blank = cells.is_blank(values, (*na_values, *layout.missing_labels))
    has_label = np.append(~is_blank, False)[indices]
    if not has_label.all():
        batch, indices = batch.filter(pa.array(has_label)), indices[has_label]
    return batch, cells.Words(indices, values)


def read_marks(batch: pa.RecordBatch, layout: ColumnRoles) -> Array:
    """Which rows the holdout's column marks."""
    if layout.marks is None:
        return np.zeros(0, np.bool_)
    indices, values = cells.words(batch.column(len(layout.features) + 1))
    marks = [*(_MARKS.get(value.strip().lower(), 2) for value in values.to_pylist()), False]
    found = np.array(marks, np.uint8)[indices]
    if found.max(initial=0) > 1:
        raise InputError(
            f"holdout_column {layout.marks.name!r} must hold true or false (or 1 and 0, or yes "
            f"and no), not {values[indices[found.argmax()]].as_py()!r}."
        )
    return found.astype(np.bool_)


def _profile(
    layout: ColumnRoles, na_values: Sequence[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[Profile]:
    profile = Profile(layout, na_values)
    for whole in batches:
        batch, labels = labelled(whole, layout, na_values)
        profile.unlabelled += whole.num_rows - batch.num_rows
        profile.marked += int(read_marks(batch, layout).sum())
        counts = np.bincount(labels.indices, minlength=len(labels.values))
        for value, count in zip(labels.values.to_pylist(), counts.tolist(), strict=True):
            if count:
                profile.labels[value] += count
        if len(profile.labels) > MAX_CLASSES:
            raise too_many_classes(layout)
        for i, (kind, tally) in enumerate(zip(layout.kinds, profile.tallies, strict=True)):
            _add(tally, batch.column(i), layout.features[i].name, kind, na_values)
    yield profile


def too_many_classes(layout: ColumnRoles) -> InputError:
    return InputError(
        f"The label {layout.label.name!r} has over {MAX_CLASSES:,} distinct values, so it looks "
        "continuous or like an id. Choose a column of classes, or bin this one first."
    )


def _add(
    tally: ColumnTally, column: pa.Array, name: str, kind: str, na_values: Sequence[str]
) -> None:
    if kind in cells.SCALES:
        tally.add_numbers(cells.numbers(column, kind, na_values), kind)
        return
    words = cells.elements(column)[1] if kind == "list" else cells.words(column)
    starts = cells.text_buffers(words.values)[0]
    if starts[-1] - starts[0] > MAX_CELL_BYTES and np.diff(starts).max() > MAX_CELL_BYTES:
        raise InputError(
            f"Column {name!r} has a cell of {np.diff(starts).max():,} bytes, and the limit is "
            f"{MAX_CELL_BYTES:,}. Leave the column out with exclude."
        )
    missing = tally.add_words(words)
    tally.missing += column.null_count if kind == "list" else missing
