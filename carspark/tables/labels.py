"""Add to a table a label that is given beside it, as a Series or an array."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.tables.frames.columns import column_name, count_codes, from_numpy, from_series
from carspark.tables.frames.in_memory import comes_from, plain_table
from carspark.tables.stored import OpenedTable, all_rows, held

__all__ = ["column_name", "is_values", "label_name", "with_labels"]


def is_values(label: object) -> bool:
    """Tell whether `label` holds each row's label, and does not name a column."""
    return hasattr(label, "__len__") and not isinstance(label, str | bytes | tuple | Mapping)


def label_name(values: Any) -> str:
    """Return the name of the column that these labels become."""
    is_frame = comes_from(values, "pandas") and getattr(values, "ndim", 1) == 2
    name = next(iter(values.columns), None) if is_frame else getattr(values, "name", None)
    return "label" if name is None or name == "" else column_name(name)


def with_labels(stored: OpenedTable, data: object, labels: Mapping[str, Any]) -> OpenedTable:
    """Add these columns, row by row, to the table that was opened from `data`, in memory."""
    if not labels:
        return stored
    table, warnings, codes = all_rows(stored), list(stored.warnings), dict(stored.codes)
    for name, values in labels.items():
        column = plain_table(pa.table({name: _to_arrow(values)}))[name]
        if len(column) != table.num_rows:
            raise InputError(
                f"label has {len(column):,} values, but the table has {table.num_rows:,} rows. "
                "Give one value for each row, or the name of a column."
            )
        _check_order(data, values)
        if name in table.column_names:
            if not table[name].equals(column):
                warnings.append(f"The label takes the place of the table's own column {name!r}.")
            table = table.drop_columns([name])
        table = table.append_column(name, column)
        codes.pop(name, None)
        if pa.types.is_dictionary(column.type) and (count := count_codes(column)):
            codes[name] = count
    notations = {name: found for name, found in stored.notations.items() if name not in labels}
    orders = {name: order for name, order in stored.orders.items() if name not in labels}
    return replace(held(table, warnings), notations=notations, codes=codes, orders=orders)


def _to_arrow(values: Any) -> Any:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if comes_from(values, "polars") and not hasattr(values, "columns"):
        return values.to_arrow()
    if comes_from(values, "pandas"):
        import pandas

        if values.ndim == 2 and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if values.ndim == 1:
            return from_series(pandas.Series(values))
    array = values if isinstance(values, np.ndarray) else np.array(values, object)
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        raise InputError(
            "label must be a column's name, or hold one value for each row, "
            f"not a {type(values).__name__} of shape {array.shape}."
        )
    return from_numpy(array.reshape(-1))


def _check_order(data: Any, values: Any) -> None:
    """Refuse a Series that pandas would pair with other rows than its order does."""
    if not all(comes_from(one, "pandas") and hasattr(one, "iloc") for one in (data, values)):
        return
    if not values.index.equals(data.index) and values.index.isin(data.index).all():
        raise InputError(
            "label has the frame's index in another order. Pass label.loc[frame.index] to pair "
            "them by index, or label.to_numpy() to pair them by position."
        )
