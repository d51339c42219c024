"""Convert the columns of pandas and NumPy to Arrow arrays."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)
_MISFITS = (pa.ArrowException, TypeError, OverflowError)


def column_name(name: object) -> str:
    """Name a pandas column as text. The levels of a MultiIndex are joined by points."""
    if isinstance(name, tuple):
        return ".".join(str(level) for level in name if level != "")
    return str(name)


def from_series(series: Any) -> Any:
    """Return a pandas Series as an Arrow array, which may be chunked."""
    kind = series.dtype.name
    if kind == "category":
        codes = series.cat.codes.to_numpy()
        categories = from_series(series.cat.categories.to_series())
        if isinstance(categories, pa.ChunkedArray):
            categories = categories.combine_chunks()
        indices = pa.array(codes, mask=codes < 0)
        if pa.types.is_nested(categories.type):
            return categories.take(indices)
        return pa.DictionaryArray.from_arrays(indices, categories, ordered=bool(series.cat.ordered))
    if kind.startswith("Sparse"):
        return from_series(series.sparse.to_dense())
    if not kind.startswith(("interval", "period")):
        with suppress(*_MISFITS):
            return pa.array(series, from_pandas=True)
    return _from_objects(series, series.isna())


def from_numpy(values: Any) -> Any:
    """Return a NumPy array of one dimension as an Arrow array. NaN and masked values are null."""
    mask = np.ma.getmaskarray(values)
    values = np.asarray(values)
    values = np.char.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    with suppress(*_MISFITS):
        if not mask.any():
            return pa.array(values, from_pandas=True)
        return pc.if_else(mask, None, pa.array(values, from_pandas=True))
    return _from_objects(values, mask | np.fromiter(map(_is_missing, values), bool, len(values)))


def _from_objects(values: Iterable[Any], missing: Iterable[bool]) -> Any:
    """Convert Python objects: those of mixed types to text, and collections to lists."""
    cells = [None if absent else cell for cell, absent in zip(values, missing, strict=True)]
    is_listing = [isinstance(cell, _COLLECTIONS) for cell in cells if cell is not None]
    if not any(is_listing):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
    lists = [None if cell is None else _elements(cell) for cell in cells]
    with suppress(*_MISFITS):
        return pa.array(lists, from_pandas=True)
    texts = [cell and [None if _is_missing(x) else str(x) for x in cell] for cell in lists]
    return pa.array(texts, pa.list_(pa.string()))


def _elements(cell: Any) -> list[Any]:
    """List a collection's elements. A lone value is a collection of one."""
    if isinstance(cell, set | frozenset):
        return sorted(cell, key=str)
    if isinstance(cell, np.ndarray):
        return list(cell.ravel().tolist())
    return list(cell) if isinstance(cell, list | tuple) else [cell]


def _is_missing(value: object) -> bool:
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or bool(is_nan) or type(value).__name__ in ("NAType", "NaTType")


def count_codes(column: Any) -> int | None:
    """Count the codes that a categorical column uses; None if its values are not numbers."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    values = pc.unique(column.cast(kind)).drop_null()
    with suppress(pa.ArrowException):
        if not pa.types.is_boolean(kind) and not pa.types.is_temporal(kind):
            return len(values.cast(pa.float64(), safe=False))
    return None
