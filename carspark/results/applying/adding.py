"""What `apply` and `predict` share: a table with more columns, from the rules that rows match."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.notations import respelt
from carspark.results.applying.adding_on_spark import extended_frame
from carspark.results.applying.bound_rules import (
    Addition,
    BoundRules,
    check_extensible,
    warn_of_unknown,
)
from carspark.results.applying.whole_baskets import check_whole_baskets
from carspark.tables.fields import values
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, SparkSource

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_ROW = "_carspark_row"


def extended(
    addition: Addition, data: Any, spark: SparkSession | None, reading: ReadOptions
) -> Any:
    """Return `data` with the added columns, as the kind of table that `Result.apply` names."""
    used, names = addition.used, addition.schema.names
    is_pandas = spark is None and comes_from(data, "pandas") and hasattr(data, "columns")
    added = {_ROW: np.arange(len(data))} if is_pandas and reading.where else None
    source = open_table(
        data, reading, spark, notations=used.notations, needed=used.names, added=added
    )
    if isinstance(source, SparkSource):
        return extended_frame(addition, source, source.frame.sparkSession)
    if spark is not None:
        return extended_frame(addition, source, spark)
    table = extended_batches(addition, source).read_all()
    # Adding to the user's own frame keeps its types, and cells that Arrow would have changed.
    if is_pandas:
        rows = _renumbered(data.iloc[table[_ROW].to_numpy()]) if added else data
        return rows.assign(**{name: _for_pandas(table[name]) for name in names})
    if comes_from(data, "polars"):
        import polars

        whole: Any = polars.from_arrow(table)
        is_at_hand = isinstance(data, polars.DataFrame) and not reading.where
        return data.with_columns(whole.select(names)) if is_at_hand else whole
    return table


def _for_pandas(column: pa.ChunkedArray) -> Any:
    """Convert a column to NumPy. Lists stay lists, where Arrow would make arrays of them."""
    if pa.types.is_list(column.type):
        return np.fromiter(column.to_pylist(), object, len(column))
    return column.to_numpy()


def _renumbered(frame: Any) -> Any:
    """Give a pandas frame a fresh index. Named levels of the old one become columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def extended_batches(addition: Addition, source: LocalSource) -> pa.RecordBatchReader:
    """Return the table's rows as they are written, in order, with the added columns."""
    check_extensible(source, addition.schema.names)
    reader = source.whole()
    schema = pa.schema([*reader.schema, *addition.schema])
    batches = (
        pa.RecordBatch.from_arrays(
            [*rows.columns, *addition.arrays(bitmaps, rows.num_rows)], schema=schema
        )
        for rows, bitmaps in matched_batches(addition.used, source, reader)
    )
    return pa.RecordBatchReader.from_batches(schema, batches)


def matched_batches(
    used: BoundRules, source: LocalSource, reader: pa.RecordBatchReader
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    """Yield batches of `reader`, each with the rows that each rule matches: uint64[rules, words].

    A table that the rules cannot be used on is refused at once, before any row is asked for.
    """
    fields, columns = used.fields_among(source.fields), used.matcher.columns
    check_whole_baskets(used, source)

    def matched() -> Iterator[tuple[pa.RecordBatch, Array]]:
        unknown, n_rows = list(range(len(columns))), 0
        for batch in reader:
            arrays = [respelt(values(batch, f), source.notations.get(f.name, {})) for f in fields]
            unknown = [place for place in unknown if not columns[place].holds_known(arrays[place])]
            n_rows += batch.num_rows
            for rows, bitmaps in used.matcher.matches(arrays, batch.num_rows):
                yield batch.slice(rows.start, len(rows)), bitmaps
        if n_rows:
            warn_of_unknown(columns[place].name for place in unknown)

    return matched()
