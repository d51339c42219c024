"""Read the order of values that an ordered categorical column declares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from carspark.conditions import cells
from carspark.tables.source import Field

#: For each ordered column of a table, its values in order, as words.
Orders = Mapping[str, tuple[str, ...]]
_MOST_VALUES = 10_000  # fields travel with every task, so a longer order is left out


def is_ordered(kind: pa.DataType) -> bool:
    """Tell whether a type is an ordered dictionary of values that have words."""
    is_declared = pa.types.is_dictionary(kind) and kind.ordered
    return bool(is_declared) and cells.kind_of(kind) not in (None, "list")


def orders_in(table: pa.Table) -> Orders:
    """Return the order of each ordered column whose chunks all have the same dictionary."""
    orders = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not is_ordered(column.type):
            continue
        filled = [chunk for chunk in column.chunks if len(chunk.dictionary)]
        if not filled or len(filled[0].dictionary) > _MOST_VALUES:
            continue
        if all(chunk.dictionary.equals(filled[0].dictionary) for chunk in filled):
            words = cells.words(filled[0].slice(0, 0)).values.to_pylist()
            orders[name] = tuple(dict.fromkeys(filter(None, words)))
    return orders


def shared_orders(files: Sequence[Orders]) -> Orders:
    """Return the orders that all the files declare alike."""
    return {
        name: order
        for first in files[:1]
        for name, order in first.items()
        if all(other.get(name) == order for other in files)
    }


def with_orders(fields: Sequence[Field], orders: Orders) -> tuple[Field, ...]:
    """Give each ordered column's field its order."""
    return tuple(
        replace(field, order=orders.get(field.name, ())) if len(field.path) == 1 else field
        for field in fields
    )
