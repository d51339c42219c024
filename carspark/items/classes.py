"""The classes that rules predict."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.errors import InputError, suggest
from carspark.items.layout import ColumnRoles
from carspark.items.profile import Profile, too_many_classes
from carspark.limits import MAX_CLASSES, MAX_ROWS
from carspark.meaning import cells
from carspark.options import MineOptions


class Classes(NamedTuple):
    names: list[str]
    totals: Array  # int64[classes]
    codes: dict[str, int]  # the class of each label


def missing_labels(profile: Profile, layout: ColumnRoles, options: MineOptions) -> tuple[str, ...]:
    """The labels such as NA, if the others are numbers."""
    labels = pa.array(sorted(profile.labels), pa.string())
    is_nothing = cells.is_nothing(labels)
    if _is_categorical(layout, options) or not are_numbers(labels.filter(pa.array(~is_nothing))):
        return ()
    return tuple(labels.filter(pa.array(is_nothing)).to_pylist())


def are_numbers(labels: pa.StringArray) -> bool:
    return set(cells.parse(labels)[0].tolist()) == {cells.NUMBER}


def _is_categorical(layout: ColumnRoles, options: MineOptions) -> bool:
    return layout.label.name.casefold() in (name.strip().casefold() for name in options.categorical)


def choose_classes(profile: Profile, layout: ColumnRoles, options: MineOptions) -> Classes:
    """A class for each label, in the order of their text; or the target, then the rest."""
    labels, column, n_rows = sorted(profile.labels), layout.label.name, profile.labels.total()
    if not labels:
        if profile.unlabelled:
            raise InputError(f"The label {column!r} is empty in all {profile.unlabelled:,} rows.")
        raise InputError("The table has no rows.")
    if n_rows > MAX_ROWS:
        raise InputError(
            f"The table has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. Sample it."
        )
    if len(labels) == 1:
        raise InputError(
            f"The label {column!r} has one class only, {labels[0]!r}. Rules need two or more."
        )
    if len(labels) > MAX_CLASSES:
        raise too_many_classes(layout)

    if options.target is None:
        if not _is_categorical(layout, options):
            _refuse_non_classes(column, labels, n_rows)
        names, codes = labels, {label: code for code, label in enumerate(labels)}
    else:
        target = find_target(options.target, labels, column)
        names, codes = [target, f"not {target}"], {label: int(label != target) for label in labels}
    totals = np.zeros(len(names), np.int64)
    np.add.at(totals, list(codes.values()), [profile.labels[label] for label in codes])
    return Classes(names, totals, codes)


def find_target(target: str | bool | float, labels: list[str], column: str) -> str:
    """The label that is `target` as written, or else in another case or as another number."""
    text = cells.show(target, "number") if isinstance(target, float) else str(target)
    wanted, *numbers = cells.numbers(pa.array([text, *labels]), "number", ())
    alike = [
        label
        for label, number in zip(labels, numbers, strict=True)
        if label.casefold() == text.casefold() or number == wanted
    ]
    if text in labels or len(alike) == 1:
        return text if text in labels else alike[0]
    raise InputError(
        f"The label {column!r} has no class {text!r} (target). {suggest(text, labels)}"
    )


def _refuse_non_classes(column: str, labels: list[str], n_rows: int) -> None:
    if len(labels) <= 10:
        return
    forms, numbers = cells.parse(pa.array(labels))
    is_numeric = bool(np.isin(forms, (cells.NUMBER, cells.NOTHING)).all())
    has_fractions = bool((numbers > np.floor(numbers)).any())
    if len(labels) > n_rows / 2 and not has_fractions:
        look = "like an id"
    elif is_numeric and (has_fractions or len(labels) > 20):
        look = "continuous"
    else:
        return
    raise InputError(
        f"The label {column!r} has {len(labels):,} distinct values in {n_rows:,} rows, so it looks "
        f"{look}. Choose a column of classes, or bin this one first. If these are classes, list "
        "the column in categorical."
    )
