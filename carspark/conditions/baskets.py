"""Read an array column, or text whose cells list items, as the items of each row.

The patterns mean the same to RE2 and to Java, so SQL can split a cell in the same three steps:
BRACKETS becomes its group, the cell is split at SEPARATORS, and ITEM becomes its three groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions import cells

SEPARATORS = ",;|"
_SPACE = r"[ \t\r\n]*"
#: A list as Python, JSON or arules writes it: ['tea', 'milk'] or {tea,milk}.
BRACKETS = rf"(?s)^[\[{{](.*)[\]}}]{_SPACE}\z"
#: An item, without the space and the quotes around it.
ITEM = rf"""(?s)^{_SPACE}(?:'(.*)'|"(.*)"|(.*?)){_SPACE}\z"""

_TO_COMMAS = bytes.maketrans(SEPARATORS.encode(), b"," * len(SEPARATORS))


class Baskets(NamedTuple):
    """Holds a column of baskets. An item may be blank, or come twice in a row."""

    starts: Array  # int64[rows + 1]: row i holds items.indices[starts[i]:starts[i + 1]]
    items: cells.Words
    is_missing: Array  # bool[rows]
    separators: str = ""  # those of SEPARATORS that the text has

    def holding(self, is_wanted: Array) -> Array:
        """Tell which rows hold one of the wanted values, given as bool[items.values]."""
        found = np.flatnonzero(np.append(is_wanted, False)[self.items.indices])
        rows = np.zeros(len(self.is_missing), np.bool_)
        rows[np.searchsorted(self.starts, found, side="right") - 1] = True
        return rows


def read_baskets(column: pa.Array, na_values: Sequence[str]) -> Baskets:
    """Return the items of each cell. A column that is not of arrays is read as text, and split.

    A null array is missing. So is text that is one of `na_values`, but null or empty text is an
    empty basket, since that is how a file writes one.
    """
    if cells.kind_of(column.type) == "list":
        return Baskets(*cells.elements(column), column.is_null().to_numpy(zero_copy_only=False))
    if column.type != pa.string():
        indices, values = cells.words(column)
        column = values.take(pa.array(indices, mask=indices == len(values)))
    text = column.fill_null("") if column.null_count else column
    is_marked = pc.is_in(text, pa.array([value for value in na_values if value], pa.string()))
    is_missing = is_marked.to_numpy(zero_copy_only=False)
    text = pc.if_else(is_marked, "", text) if is_missing.any() else text
    data = cells.text_bytes(text)
    return Baskets(*split(text), is_missing, "".join(s for s in SEPARATORS if s.encode() in data))


def gathered(column: pa.Array, starts: Array, na_values: Sequence[str]) -> pa.ListArray:
    """Gather the items of each run of rows, starts[i] up to starts[i + 1], into one array."""
    if cells.kind_of(column.type) == "text":
        firsts, (indices, values), *_ = read_baskets(column, na_values)
        items = values.take(pa.array(indices, mask=indices == len(values)))
    elif cells.kind_of(column.type) == "list":
        firsts, items = cells.elements(column)[0], pc.list_flatten(column)
    else:
        firsts, items = np.arange(len(column) + 1), column
    items = items.dictionary_decode() if hasattr(items, "dictionary") else items
    return pa.ListArray.from_arrays(firsts[starts].astype(np.int32), items)


def gathered_type(type: pa.DataType) -> pa.DataType:
    """Return the type of what `gathered` makes of a column."""
    return pa.list_(pa.string() if cells.kind_of(type) == "text" else cells.plain(type))


def split(text: pa.StringArray) -> tuple[Array, cells.Words]:
    """Split cells, none null, into each one's start, int64[cells + 1], and all the items."""
    data = cells.text_bytes(text)
    if b"[" in data or b"{" in data:
        text = pc.replace_substring_regex(text, BRACKETS, r"\1")
        data = cells.text_bytes(text)
    # Splitting at one character is several times faster than at a pattern.
    offsets = cells.text_buffers(text)[0]
    buffers = map(pa.py_buffer, (offsets - offsets[0], data.translate(_TO_COMMAS)))
    with_commas = pa.StringArray.from_buffers(len(text), *buffers)
    starts, (indices, values) = cells.elements(pc.split_pattern(with_commas, ","))
    if b"'" in data or b'"' in data:
        return starts, cells.Words(indices, pc.replace_substring_regex(values, ITEM, r"\1\2\3"))
    return starts, cells.Words(indices, pc.ascii_trim(values, " \t\r\n"))
