"""Lists of item numbers as the columns that people and programs read."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions.condition import Item
from carspark.conditions.ids import hashes_of
from carspark.conditions.notations import Notations
from carspark.conditions.schema import CONDITION
from carspark.mining.patterns.tree import Lists, sums
from carspark.mining.rows.dataset import Dataset
from carspark.mining.rules.fast_take import joined, repeated
from carspark.prepared.encoding.coding import sql_writers

_CHUNK_BYTES = 1 << 29  # well within what the 32-bit offsets of an Arrow array reach


class ItemForms(NamedTuple):
    """Every form of each item, by its number."""

    names: pa.StringArray
    conditions: pa.StructArray
    predicates: pa.StringArray
    hashes: Array  # uint64
    sizes: Array  # uint64: the bytes that the item adds to a rule


def item_forms(dataset: Dataset, used: Array, notations: Notations) -> ItemForms:
    """Make every form of the items `used`, in that order. `notations` are the table's."""
    items: list[Item] = [dataset.items[number] for number in used.tolist()]
    writers = sql_writers(dataset.codings, notations)
    conditions = [item.condition for item in items]
    names = pa.array([item.name for item in items], pa.string())
    predicates = pa.array([writers[c.column].predicate(c) for c in conditions], pa.string())
    sizes = 2 * pc.binary_length(names).to_numpy() + pc.binary_length(predicates).to_numpy() + 48
    structs = pa.array([tuple(condition) for condition in conditions], CONDITION)
    return ItemForms(names, structs, predicates, hashes_of(conditions), sizes.astype(np.uint64))


def antecedent_columns(closed: Lists, short: Lists, forms: ItemForms) -> dict[str, pa.ChunkedArray]:
    ends = np.cumsum(sums(closed, forms.sizes), dtype=np.int64)
    breaks = np.searchsorted(ends, np.arange(_CHUNK_BYTES, ends.max(initial=0), _CHUNK_BYTES))
    spans = list(pairwise([0, *breaks.tolist(), len(ends)]))

    def within(lists: Lists, start: int, stop: int) -> tuple[Array, Array]:
        starts = lists.starts[start : stop + 1]
        return lists.items[starts[0] : starts[-1]], (starts - starts[0]).astype(np.int32)

    def listed(values: pa.Array, items: Array, starts: Array) -> pa.ListArray:
        return pa.ListArray.from_arrays(starts, repeated(values, items))

    columns = {
        "antecedent": [listed(forms.names, *within(closed, *span)) for span in spans],
        "conditions": [listed(forms.conditions, *within(closed, *span)) for span in spans],
        "shortest": [listed(forms.names, *within(short, *span)) for span in spans],
        "sql": [joined(forms.predicates, *within(closed, *span), " AND ") for span in spans],
    }
    return {name: pa.chunked_array(chunks) for name, chunks in columns.items()}
