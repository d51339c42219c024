"""Which columns a job reads, and what for."""

from collections.abc import Sequence
from typing import NamedTuple

from carspark.errors import InputError, suggest
from carspark.limits import MAX_COLUMNS
from carspark.meaning.cells import kind_of
from carspark.options import MineOptions
from carspark.tables.source import Field


class ColumnRoles(NamedTuple):
    label: Field
    marks: Field | None  # the holdout's column
    features: list[Field]
    kinds: list[str]  # for each feature, `kind_of` its type, or "categorical"
    unused: dict[str, str]  # the other columns, each with the reason
    missing_labels: tuple[str, ...] = ()  # beyond `na_values`

    @property
    def fields(self) -> list[Field]:
        """What batches hold: the features, the label, and the marks if there are any."""
        return [*self.features, self.label, *([self.marks] if self.marks else [])]


def assign_roles(fields: Sequence[Field], options: MineOptions) -> ColumnRoles:
    label = find_one(fields, options.label, "label")
    marks = None
    if options.holdout_column is not None:
        marks = find_one(fields, options.holdout_column, "holdout_column")
        if marks == label:
            raise InputError(f"holdout_column and label are both {label.name!r}. Choose another.")

    def named(option: str) -> set[str]:
        return {
            field.name for name in getattr(options, option) for field in find(fields, name, option)
        }

    chosen = None if options.columns is None else named("columns")
    excluded, categorical = named("exclude"), named("categorical")
    layout = ColumnRoles(label, marks, [], [], {})
    for field in fields:
        kind = kind_of(field.type)
        if field.name in (label.name, marks and marks.name):
            continue
        if field.name in excluded or (chosen is not None and field.name not in chosen):
            layout.unused[field.name] = "as asked"
        elif kind is None:
            layout.unused[field.name] = f"its type, {field.type}, gives no items"
        else:
            layout.features.append(field)
            is_categorical = field.name in categorical and kind not in ("list", "boolean")
            layout.kinds.append("categorical" if is_categorical else kind)
    if not layout.features:
        raise InputError(f"No column but the label {label.name!r} is left to make rules from.")
    if len(layout.features) > MAX_COLUMNS:
        raise InputError(
            f"The table has {len(layout.features):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Choose some with columns, or leave some out with exclude."
        )
    return layout


def find_one(fields: Sequence[Field], name: str, option: str) -> Field:
    """The plain column that an option names."""
    field, *others = find(fields, name, option)
    if others or kind_of(field.type) in (None, "list"):
        kind = "a struct" if others else field.type
        raise InputError(f"{option} must be a column of single values, but {name!r} is {kind}.")
    return field


def find(fields: Sequence[Field], name: str, option: str) -> list[Field]:
    """The column of that name, or else a struct's leaves, or else the one in another case."""
    if found := [field for field in fields if field.name == name]:
        return found
    if found := [f for f in fields if len(f.path) > 1 and f.name.startswith(f"{name}.")]:
        return found
    found = [field for field in fields if field.name.casefold() == name.strip().casefold()]
    if len(found) == 1:
        return found
    hint = suggest(name, [field.name for field in fields])
    raise InputError(f"The table has no column {name!r} ({option}). {hint}")
