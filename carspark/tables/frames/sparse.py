"""Read sparse data as one array column, which lists the columns that are present in each row."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_COLUMNS
from carspark.tables.stored import BASKET_COLUMN, BATCH_ROWS

# Up to either of these, pandas' sparse columns cost little more than any others.
_FEW_COLUMNS = 64
_FEW_CELLS = 50_000_000
_NOT_FLAGS = (
    "The sparse data holds values other than 0 and 1, such as {:g}. Each only counts as present."
)
_MOST_OF_AN_ITEM = 10  # a larger entry is no quantity in a basket


def amounts_in(matrix: Any, *, may_be_baskets: bool) -> list[str]:
    """Name the columns of a SciPy matrix that hold amounts, of which presence would say too little.

    Those are the ones that most rows have and, if they are few, any others that are not 0 or 1.
    In baskets, small whole numbers are quantities of an item.
    """
    if matrix.ndim != 2:
        return []
    rows = matrix.tocsr()
    is_present = _is_present(rows.data)
    columns, values = rows.indices[is_present], rows.data[is_present].astype(float)
    is_odd = values != 1
    common = np.unique(columns[is_odd])
    filled = np.bincount(np.searchsorted(common, columns[np.isin(columns, common)]))
    common = common[filled > rows.shape[0] / 2]
    if may_be_baskets:
        is_odd &= (values % 1 != 0) | (values < 0) | (values > _MOST_OF_AN_ITEM)
    odd = np.unique(columns[is_odd])
    return list(map(str, np.union1d(common, odd) if len(odd) <= _FEW_COLUMNS else common))


def from_matrix(matrix: Any, needed: Collection[str]) -> tuple[pa.Table, list[str]]:
    """Return a SciPy matrix as a table, and warnings. Its columns are named 0, 1 and so on.

    Those that are `needed` by name become columns of their own, and are not listed.
    """
    if matrix.ndim != 2:
        raise InputError(f"A sparse matrix must have 2 dimensions, not {matrix.ndim}.")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    width = rows.shape[1]
    own = sorted(int(n) for n in needed if n.isdecimal() and n == str(int(n)) and int(n) < width)
    is_listed = _is_present(rows.data) & ~np.isin(rows.indices, own)
    starts = rows.indptr - np.searchsorted(np.flatnonzero(~is_listed), rows.indptr)
    used, codes = _used(rows.indices[is_listed], width)
    columns = {str(n): rows[:, [n]].toarray().ravel() for n in own}
    baskets = _baskets(starts, codes, pa.array(used).cast(pa.string()))
    return pa.table({BASKET_COLUMN: baskets, **columns}), _warnings(rows.data[is_listed])


def _used(columns: Array, width: int) -> tuple[Array, Array]:
    """Return the columns to name, which may be few of many, and each entry's place among them."""
    if width <= len(columns):
        return np.arange(width), columns
    used, codes = np.unique(columns, return_inverse=True)
    return used, codes


def gather_sparse(
    columns: list[tuple[str, Any]], needed: Collection[str]
) -> tuple[list[tuple[str, Any]], list[str]]:
    """Gather pandas' sparse columns into one, if they are many. Return columns and warnings.

    Those that are `needed` by name stay, and any number are gathered if that column is needed.
    """
    taken, folded = {name for name, _ in columns}, {name.casefold() for name in needed}
    basket = f"sparse_{BASKET_COLUMN}" if BASKET_COLUMN in taken else BASKET_COLUMN
    sparse = {
        place: column.array
        for place, (name, column) in enumerate(columns)
        if _is_mostly_absent(column.dtype) and name.casefold() not in folded
    }
    n_rows = len(columns[0][1]) if columns else 0
    is_few = len(sparse) <= _FEW_COLUMNS or n_rows * len(sparse) <= _FEW_CELLS
    if not sparse or (is_few and len(sparse) <= MAX_COLUMNS and basket not in folded):
        return columns, []

    rows = [
        array.sp_index.to_int_index().indices[_is_present(array.sp_values)]
        for array in sparse.values()
    ]
    codes = np.repeat(np.arange(len(rows), dtype=np.int32), [len(some) for some in rows])
    row_of = np.concatenate(rows)
    starts = np.concatenate([[0], np.cumsum(np.bincount(row_of, minlength=n_rows))])
    names = pa.array([columns[place][0] for place in sparse], pa.string())
    baskets = _baskets(starts, codes[np.argsort(row_of, kind="stable")], names)
    others = [column for place, column in enumerate(columns) if place not in sparse]
    warnings = [warning for array in sparse.values() for warning in _warnings(array.sp_values)]
    return [*others, (basket, baskets)], warnings[:1]


def _is_mostly_absent(dtype: Any) -> bool:
    """Tell whether a pandas column is sparse, and what it leaves out is zero, false or missing."""
    if not dtype.name.startswith("Sparse") or dtype.subtype.kind not in "biuf":
        return False
    return not isinstance(fill := dtype.fill_value, int | float | np.generic) or not (
        _is_present(np.array(fill))
    )


def _is_present(values: Array) -> Array:
    present: Array = (values != 0) & (values == values)
    return present


def _warnings(values: Array) -> list[str]:
    others = values[_is_present(values) & (values != 1)]
    return [_NOT_FLAGS.format(others[0])] if len(others) else []


def _baskets(starts: Array, codes: Array, names: pa.Array) -> pa.ChunkedArray:
    """Build an array column whose row r lists the names at `codes[starts[r] : starts[r + 1]]`."""
    chunks = []
    for first in range(0, len(starts) - 1, BATCH_ROWS):
        offsets = starts[first : first + BATCH_ROWS + 1]
        some = codes[offsets[0] : offsets[-1]].astype(np.int32, copy=False)
        elements = pa.DictionaryArray.from_arrays(some, names)
        chunks.append(pa.ListArray.from_arrays((offsets - offsets[0]).astype(np.int32), elements))
    return pa.chunked_array(chunks, pa.list_(pa.dictionary(pa.int32(), pa.string())))
