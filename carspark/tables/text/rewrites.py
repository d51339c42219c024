"""Respellings of a text file's cells, which Arrow and Spark carry out alike."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc


class Rewrite(NamedTuple):
    """Its patterns mean the same to RE2 and to Java. A replacement names a group as \\1."""

    fits: str  # the cells to respell; others stay as they are
    steps: tuple[tuple[str, str], ...]  # a pattern and its replacement, in turn


def rewritten(column: pa.Array, rewrites: Iterable[Rewrite]) -> pa.Array:
    """`column` after each of `rewrites`."""
    for fits, steps in rewrites:
        cells = new = pc.unique(column)
        for pattern, replacement in steps:
            new = pc.replace_substring_regex(new, pattern, replacement)
        new = pc.if_else(pc.match_substring_regex(cells, fits), new, cells)
        column = pc.take(new, pc.index_in(column, cells))
    return column


def with_digits(column: pa.Array) -> pa.Array:
    """The distinct cells that have a digit. NA and Excel's #DIV/0! say nothing of a notation."""
    cells = pc.unique(column)
    return cells.filter(pc.match_substring_regex(cells, "^[^#]*[0-9]"))


def all_fit(cells: pa.Array, pattern: str) -> bool:
    """Whether there are cells, and all match."""
    return len(cells) > 0 and bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def fitting(cells: pa.Array, rewrites: Iterable[Rewrite]) -> list[Rewrite]:
    """Those of `rewrites` that fit all `cells`. The first few rule out most."""
    return [
        each for each in rewrites if all_fit(cells[:20], each.fits) and all_fit(cells, each.fits)
    ]
