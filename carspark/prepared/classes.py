"""The classes that rules predict."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, brief, suggest
from carspark.basics.limits import MAX_CLASSES, MAX_ROWS
from carspark.conditions import cells
from carspark.conditions.baskets import SEPARATORS
from carspark.options import SearchOptions
from carspark.prepared.doubts.extremes import extremes_of
from carspark.prepared.profiling.amounts import has_many_numbers
from carspark.prepared.profiling.profile import Profile, advice_on_classes, too_many_classes
from carspark.prepared.roles import ColumnRoles


class Classes(NamedTuple):
    """The classes, and which labels belong to each. For a mean they are its `magnitudes`."""

    names: list[str]
    totals: Array  # int64[classes]
    codes: dict[str, int]  # the class of each label


def settled_outcome(profile: Profile, roles: ColumnRoles) -> ColumnRoles:
    """Choose between classes and a mean, if that was left to the labels."""
    if roles.outcome != "auto":
        return roles
    is_mean = profile.amounts.rows or has_many_numbers(pa.array(list(profile.labels), pa.string()))
    return roles._replace(outcome="mean" if is_mean else "classes")


def _reread_amounts(
    profile: Profile, roles: ColumnRoles, options: SearchOptions
) -> ColumnRoles | None:
    name, tally = roles.label.name, profile.amounts
    if profile.uncompared:
        raise InputError(
            f"The label {name!r} is read as numbers, for their mean, but it has "
            f"{brief(min(profile.uncompared))}. If that stands for missing, add it to na_values. "
            "If the values are classes, set outcome='classes'."
        )
    if tally.rows < profile.labels.total():  # some task saw so few that it took them for classes
        return roles
    told = options.na_values if isinstance(options.na_values, dict) else ()
    is_told = name.casefold() in (column.strip().casefold() for column in told)
    if is_told or not tally.rows or not (extremes := extremes_of(tally)).are_codes:
        return None
    codes = (*roles.na_values[name], *(cells.show(code, "number") for code in extremes.amounts))
    warnings = [*roles.warnings, extremes.warning(name)]
    return roles._replace(na_values=roles.na_values | {name: codes}, warnings=warnings)


def reread_label(
    profile: Profile, roles: ColumnRoles, options: SearchOptions
) -> ColumnRoles | None:
    """Return roles to profile the table with again, if the label needs another reading.

    That is so if a comparison is really the name of a class, if NA stands among numbers, or if
    some amounts are codes for missing.
    """
    if roles.outcome == "mean":
        return _reread_amounts(profile, roles, options)
    if profile.uncompared:
        if str(options.target).casefold() in map(str.casefold, profile.uncompared):
            return roles._replace(target=None)
        raise _not_comparable(profile, roles.label.name, str(options.target))
    labels = pa.array(sorted(profile.labels), pa.string())
    is_nothing = cells.is_nothing(labels)
    if roles.target or not is_nothing.any() or _is_categorical(roles, options):
        return None
    if not are_numbers(labels.filter(pa.array(~is_nothing))):
        return None
    return roles._replace(missing_labels=tuple(labels.filter(pa.array(is_nothing)).to_pylist()))


def _not_comparable(profile: Profile, column: str, target: str) -> InputError:
    words = sorted(profile.uncompared)
    if not profile.labels:
        return _no_such_class(column, target, words)
    return InputError(
        f"target={target!r} compares numbers, but the label {column!r} has {brief(words[0])}. "
        "If that stands for missing, add it to na_values."
    )


def are_numbers(labels: pa.StringArray) -> bool:
    return set(cells.parse(labels)[0].tolist()) == {cells.NUMBER}


def _is_categorical(roles: ColumnRoles, options: SearchOptions) -> bool:
    """Tell whether the label is listed in `categorical`."""
    return roles.label.name.casefold() in (name.strip().casefold() for name in options.categorical)


def choose_classes(profile: Profile, roles: ColumnRoles, options: SearchOptions) -> Classes:
    """Make a class of each label, in the order of their text; or of the target and the rest."""
    labels, column, n_rows = sorted(profile.labels), roles.label.name, profile.labels.total()
    if not labels:
        if profile.unlabelled:
            raise InputError(f"The label {column!r} is empty in all {profile.unlabelled:,} rows.")
        raise InputError("The table has no rows.")
    if n_rows > MAX_ROWS:
        raise InputError(
            f"The table has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. Sample it."
        )
    if roles.outcome == "mean":
        if len(amounts := profile.amounts.ends[0]) == 1:
            only = cells.show(amounts[0], "number")
            raise InputError(f"The label {column!r} is {only} in every row, so no mean can differ.")
        totals = np.array([profile.labels[label] for label in labels], np.int64)
        return Classes(labels, totals, {label: code for code, label in enumerate(labels)})
    if roles.target:
        names = roles.target.names
        if len(labels) == 1:
            raise _one_sided(profile, roles, is_met=labels[0] == names[0])
        totals = np.array([profile.labels[name] for name in names], np.int64)
        return Classes(names, totals, {name: code for code, name in enumerate(names)})
    if len(labels) == 1:
        raise InputError(
            f"The label {column!r} has one class only, {brief(labels[0])}. Rules need two or more."
        )
    if len(labels) > MAX_CLASSES:
        raise too_many_classes(roles, labels)

    if options.target is None:
        if not _is_categorical(roles, options):
            _refuse_non_classes(column, labels, n_rows)
        names, codes = labels, {label: code for code, label in enumerate(labels)}
    else:
        target = find_target(options.target, labels, column)
        names, codes = [target, f"not {target}"], {label: int(label != target) for label in labels}
    totals = np.zeros(len(names), np.int64)
    np.add.at(totals, list(codes.values()), [profile.labels[label] for label in codes])
    return Classes(names, totals, codes)


def _one_sided(profile: Profile, roles: ColumnRoles, *, is_met: bool) -> InputError:
    """Make the error for a comparison or an item that every row meets, or none."""
    column, item, which = roles.label.name, roles.outcome_item, "Every" if is_met else "No"
    if item is None:
        return InputError(
            f"{which} value of the label {column!r} meets target. Rules need two classes, so "
            "compare it with another number."
        )
    advice = "Choose another item."
    if not is_met and column not in roles.unused:
        items = profile.tallies[roles.label_position].finish().values.to_pylist()
        advice = suggest(item, sorted(items)) if items else advice
    return InputError(f"{which} basket in {column!r} has the item {brief(item)} (target). {advice}")


def find_target(target: str | bool | float, labels: list[str], column: str) -> str:
    """Find the label that is `target` as written, or else in another case or number form."""
    text = cells.show(target, "number") if isinstance(target, float) else str(target)
    alike = list(compress(labels, cells.could_spell(pa.array(labels), target)))
    if text in labels or len(alike) == 1:
        return text if text in labels else alike[0]
    raise _no_such_class(column, text, labels)


def _no_such_class(column: str, target: str, labels: list[str]) -> InputError:
    hint = suggest(target, labels)
    if any(target in re.split(rf"\s*[{SEPARATORS}]\s*", label) for label in labels):
        hint = "If its cells list items, name it in baskets."
    return InputError(f"The label {column!r} has no class {brief(target)} (target). {hint}")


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
        f"{look}. {advice_on_classes(labels)} If these are classes, list the column in categorical."
    )
