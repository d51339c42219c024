"""Look up how a column was read in its entry of a stored result's `columns`.

Format 1 has none of these keys. There, `na_values` is one list, and a target is a class.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from carspark.conditions.labels import Target


def na_values_of(column: Mapping[str, Any], options: Mapping[str, Any]) -> Sequence[str]:
    """Return the spellings of a missing value in this column."""
    spellings: Sequence[str] = column.get("na_values", options["na_values"])
    return spellings


def target_of(column: Mapping[str, Any]) -> Target | None:
    """Return the comparison or the item that made classes of this column, if it is such a label."""
    return Target(**column["target"]) if column.get("target") else None


def label_of(columns: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """Return the label's entry. A basket that is the label and gives items is read as "list"."""
    return next(entry for entry in columns if entry["read_as"] == "label" or entry.get("target"))
