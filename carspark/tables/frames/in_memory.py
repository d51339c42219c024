"""Tables in memory: Arrow, pandas and Polars."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from carspark.errors import InputError


def comes_from(data: object, library: str) -> bool:
    """Whether `data` is of a type of `library`, which is not imported to find out."""
    return any(f"{kind.__module__}.".startswith(f"{library}.") for kind in type(data).__mro__)


def to_arrow(data: Any) -> tuple[str, pa.Table]:
    """What to call `data`, and its rows."""
    if comes_from(data, "pandas") and hasattr(data, "columns"):
        return "the pandas frame", _plain_table(_from_pandas(data))
    if comes_from(data, "polars") and hasattr(type(data), "lazy"):
        frame = data.collect() if hasattr(data, "collect") else data
        return "the Polars frame", _plain_table(frame.to_arrow())
    if isinstance(data, pa.Table):
        table = data
    elif isinstance(data, pa.RecordBatch):
        table = pa.Table.from_batches([data])
    elif isinstance(data, pa.RecordBatchReader):
        table = data.read_all()  # a stream can be read only once, and the job makes two passes
    elif comes_from(data, "pyarrow") and hasattr(data, "to_table"):
        table = data.to_table()
    elif hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns"):
        table = pa.table(data)
    else:
        raise InputError(
            "data must be a path, a Spark, pandas or Polars frame or an Arrow table, "
            f"not {type(data).__name__}."
        )
    return "the Arrow table", _plain_table(table)


def _from_pandas(frame: Any) -> pa.Table:
    names = [_name(name) for name in frame.columns]
    columns = [column for _, column in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        if name is not None and _name(name) not in names:
            names.insert(0, _name(name))
            columns.insert(0, frame.index.get_level_values(level).to_series())
    return pa.Table.from_arrays([_from_series(column) for column in columns], names)


def _name(name: object) -> str:
    if isinstance(name, tuple):
        return ".".join(str(level) for level in name if level != "")
    return str(name)


def _from_series(series: Any) -> Any:
    kind = series.dtype.name
    if kind == "category":
        codes = series.cat.codes.to_numpy()
        categories = _from_series(series.cat.categories.to_series())
        if isinstance(categories, pa.ChunkedArray):
            categories = categories.combine_chunks()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), categories)
    if kind.startswith("Sparse"):
        return _from_series(series.sparse.to_dense())
    if not kind.startswith(("interval", "period")):
        try:
            return pa.array(series, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            pass  # values of several types: they are read as text, as they would be from a file
    cells = zip(series, series.isna(), strict=True)
    return pa.array([None if missing else str(cell) for cell, missing in cells], pa.string())


def _plain_table(table: pa.Table) -> pa.Table:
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
    """`kind` without string views, for which Arrow has few kernels."""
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
