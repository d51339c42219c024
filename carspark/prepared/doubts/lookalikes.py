"""Text that looks like something else: lists of items, and versions that look like numbers."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import brief
from carspark.conditions import baskets, cells
from carspark.prepared.doubts.odd_values import Doubt
from carspark.prepared.profiling.column import CountedColumn

_SEPARATOR = re.compile(f"[{baskets.SEPARATORS}]".encode())
_AMOUNT = r"^\D{0,3}(\d{1,3}(,\d{3})+(\.\d+)?|[\d. ]+,\d+)\D{0,9}$"
_VERSION = re.compile(r"\d+\.[1-3]?\d")


def about_lists(column: CountedColumn) -> Doubt | None:
    """Doubt text whose cells list items.

    The same parts then come first in some cells and later in others, which tells baskets
    from "Oslo, Norway" and from sentences.
    """
    values, counts = column.values, column.counts
    if len(values) < 4 or not _SEPARATOR.search(cells.text_bytes(values)):
        return None
    starts, (indices, parts) = baskets.split(values)
    is_list = np.diff(starts) > 1
    if is_list.sum() < 3 or counts[is_list].sum() < 0.1 * counts.sum():
        return None
    lists = values.filter(pa.array(is_list))
    if pc.match_substring_regex(lists, _AMOUNT).to_numpy(zero_copy_only=False).mean() >= 0.9:
        return None
    indices = parts.dictionary_encode().indices.to_numpy()[indices]
    first = np.bincount(indices[starts[:-1]], minlength=len(parts))
    moves = (first > 0) & (np.bincount(indices, minlength=len(parts)) > first)
    if moves[indices].mean() < 0.3:
        return None
    return Doubt(
        f"looks like lists, such as {pc.min(lists).as_py()[:40]!r}, but each cell is one value",
        "To make an item of each part, name the column in baskets.",
    )


def about_separators(separators: set[str]) -> Doubt | None:
    """Doubt baskets in which one separator may be part of the items' names."""
    if len(separators) < 2:
        return None
    return Doubt(
        f"is split at each of {' and '.join(map(repr, sorted(separators)))}",
        "If an item's name holds one of them, give the baskets as a column of arrays.",
    )


def are_versions(column: CountedColumn) -> bool:
    """Tell whether numbers are versions: all are like 1.1 or 1.10, and two would merge."""
    return _merged(column) is not None and all(map(_VERSION.fullmatch, _spellings(column)))


def about_versions(column: CountedColumn) -> Doubt | None:
    """Say why a column of versions is read as text."""
    if twins := _merged(column):
        advice = "If they are amounts, write them alike, or give the column cuts."
        return Doubt(f"has both {twins}, so it is read as text", advice)
    return None


def about_merged_numbers(column: CountedColumn) -> Doubt | None:
    """Doubt numbers of which two spellings, such as 2.5 and 2.50, count as one."""
    if twins := _merged(column):
        advice = "If they are codes, list the column in categorical."
        return Doubt(f"has both {twins}, which are read as one number", advice)
    return None


def _merged(column: CountedColumn) -> str | None:
    """Name, in a phrase, two spellings of one fraction that differ in their final zeros."""
    tally = column.tally
    if column.kind != "text" or column.scale != "number" or tally.slack or tally.sketch.is_whole:
        return None
    if not column.grid.is_exact or len(column.grid.values) == len(column.values):
        return None
    padded = column.values.filter(pc.ends_with(column.values, "0"))
    padded = padded.filter(pc.match_substring_regex(padded, r"\.\d*[1-9]0+$"))
    padded = padded.filter(pc.is_in(pc.ascii_rtrim(padded, "0"), column.values))
    longer = pc.min(padded).as_py()
    return None if longer is None else f"{brief(longer.rstrip('0'))} and {brief(longer)}"


def _spellings(column: CountedColumn) -> list[str]:
    present: list[str] = column.values.filter(
        pa.array(~cells.is_nothing(column.values))
    ).to_pylist()
    return present
