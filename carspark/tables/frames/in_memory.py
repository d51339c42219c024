"""Open tables in memory: Arrow, pandas, Polars, NumPy and SciPy."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.tables.fields import leaves
from carspark.tables.frames.columns import column_name, count_codes, from_numpy, from_series
from carspark.tables.frames.sparse import from_matrix, gather_sparse
from carspark.tables.orders import orders_in
from carspark.tables.stored import OpenedTable, held


def comes_from(data: object, library: str) -> bool:
    """Tell whether `data` is of a type of `library`, which is not imported to find out."""
    return any(f"{kind.__module__}.".startswith(f"{library}.") for kind in type(data).__mro__)


def open_in_memory(data: Any, needed: Collection[str]) -> tuple[str, OpenedTable]:
    """Return a name for `data`, and its rows. Sparse data keeps the `needed` columns apart."""
    warnings: list[str] = []
    declares_categories = True
    if comes_from(data, "pandas") and hasattr(data, "columns"):
        name, (table, warnings) = "the pandas frame", _from_pandas(data, needed)
    elif comes_from(data, "polars") and hasattr(type(data), "lazy"):
        name, table = "the Polars frame", data.lazy().collect().to_arrow()
    elif comes_from(data, "scipy.sparse"):
        name, (table, warnings) = "the sparse matrix", from_matrix(data, needed)
    elif isinstance(data, np.ndarray):
        name, table = "the NumPy array", _from_array(data)
    else:
        name, table = "the Arrow table", _from_arrow(data)
        # In Arrow a dictionary is a way to store values, and does not declare categories.
        declares_categories = False
    leaves(table.schema, name)  # refuses repeated names
    plain = plain_table(table)
    categoricals = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    counts = {column: count_codes(plain[column]) for column in categoricals if declares_categories}
    codes = {column: count or 0 for column, count in counts.items()}
    return name, replace(held(plain, warnings), codes=codes, orders=orders_in(table))


def _from_arrow(data: Any) -> pa.Table:
    if isinstance(data, pa.Table):
        return data
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches([data])
    if isinstance(data, pa.RecordBatchReader):
        return data.read_all()  # a stream can be read only once, and the job makes two passes
    if comes_from(data, "pyarrow") and hasattr(data, "to_table"):
        return data.to_table()
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns"):
        return pa.table(data)
    raise InputError(
        "data must be a path, a Spark, pandas or Polars frame, an Arrow table, a NumPy array or a "
        f"SciPy sparse matrix, not {type(data).__name__}."
    )


def _from_pandas(frame: Any, needed: Collection[str]) -> tuple[pa.Table, list[str]]:
    columns = [(column_name(name), column) for name, column in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is not None and all(column_name(name) != taken for taken, _ in columns):
            columns.insert(0, (column_name(name), frame.index.get_level_values(level).to_series()))
    columns, warnings = gather_sparse(columns, needed)
    arrays = [c if isinstance(c, pa.ChunkedArray) else from_series(c) for _, c in columns]
    return pa.Table.from_arrays(arrays, [name for name, _ in columns]), warnings


def _from_array(array: Any) -> pa.Table:
    """Convert a matrix, with columns named 0, 1 and so on, or records, which keep their names."""
    if array.ndim != (1 if array.dtype.names else 2):
        raise InputError(
            f"A NumPy array must have rows and columns, or be of records, but its shape is "
            f"{array.shape}. For one column, pass array.reshape(-1, 1)."
        )
    array = np.asarray(array) if isinstance(array, np.matrix) else array
    names: Iterable[Any] = array.dtype.names or range(array.shape[1])
    columns = {str(n): array[n] if array.dtype.names else array[:, n] for n in names}
    return pa.table({name: from_numpy(values) for name, values in columns.items()})


def plain_table(table: pa.Table) -> pa.Table:
    """Return `table` without run-end encodings and string views."""
    for index, field in enumerate(table.schema):
        column = None
        if pa.types.is_run_end_encoded(field.type):
            column = pc.run_end_decode(table.column(index))
        elif (kind := plain_type(field.type)) != field.type:
            column = table.column(index).cast(kind)
        if column is not None:
            table = table.set_column(index, field.name, column)
    return table


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Return `kind` without string views, for which Arrow has few kernels."""
    if kind.num_fields == 0 and not pa.types.is_dictionary(kind):
        return pa.large_string() if str(kind) == "string_view" else kind
    if "string_view" not in str(kind):
        return kind
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, plain_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([child.with_type(plain_type(child.type)) for child in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.large_list(plain_type(kind.value_type))
    return kind
