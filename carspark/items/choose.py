"""From a column's tally to its coding: how to read it, and which items it can give."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.errors import InputError
from carspark.items import doubts
from carspark.items.bins import quantile_cuts
from carspark.items.coding import Coding
from carspark.items.layout import ColumnRoles
from carspark.items.profile import Profile
from carspark.items.sketch import CELLS, Grid
from carspark.items.tally import ColumnTally
from carspark.limits import MAX_ITEMS
from carspark.meaning import cells
from carspark.options import MineOptions
from carspark.tables.source import Field

FEW_VALUES = 10  # up to here, quantile bins leave each number an item of its own
_FINE_BINS = 1000


class Columns:
    """The finished profile. Codings can be had from it for any support and any binning."""

    def __init__(self, profile: Profile, layout: ColumnRoles) -> None:
        self._parts = [
            (field, kind, tally, tally.finish())
            for field, kind, tally in zip(
                layout.features, layout.kinds, profile.tallies, strict=True
            )
        ]

    def codings(self, support: int, options: MineOptions) -> list[Coding]:
        """Codes for all the items that may have `support` rows."""
        codings = [_coding(*part, support, options) for part in self._parts]
        sizes = [coding.size if coding.grid is None else 0 for coding in codings]
        if sum(sizes) > MAX_ITEMS:
            raise InputError(
                f"At a support of {support:,} the table has {sum(sizes):,} items, and the limit is "
                f"{MAX_ITEMS:,}. Raise min_support, or exclude the column with the most, "
                f"{codings[int(np.argmax(sizes))].field.name!r}."
            )
        return codings


def _coding(
    field: Field,
    kind: str,
    tally: ColumnTally,
    words: tuple[pa.StringArray, Array],
    support: int,
    options: MineOptions,
) -> Coding:
    read_as, missing = "text" if kind == "categorical" else kind, tally.missing
    form = int(tally.forms[: cells.NOTHING].argmax())
    fitting, present = tally.forms[form], tally.forms.sum() - tally.forms[cells.NOTHING]
    if kind == "text" and 0 < fitting == present:
        read_as, missing = cells.SCALES[form], missing + int(tally.forms[cells.NOTHING])
    has_missing_item = options.missing == "item" and missing > 0
    coding = Coding(
        field=field, read_as=read_as, missing=missing, has_missing_item=has_missing_item
    )
    if read_as in cells.SCALES:
        return _of_numbers(coding, tally, support, options)

    coding = _of_words(coding, *words, tally.slack, support)
    doubt = None
    if kind == "text":
        doubt = doubts.about_strays(tally, words[0]) or doubts.about_notation(*words)
    if read_as == "text" and (not coding.words or support == 1):
        doubt = doubt or doubts.about_repeats(words[1], tally.slack)
    return _doubted(coding, doubt or doubts.about_twins(words[0], coding.words))


def _of_words(
    coding: Coding, values: pa.StringArray, counts: Array, slack: int, support: int
) -> Coding:
    if slack >= support:
        raise InputError(
            f"Column {coding.field.name!r} has too many distinct values to count at a support of "
            f"{support:,}. Leave it out with exclude, or raise min_support to {2 * slack + 2:,}."
        )
    is_frequent = counts + slack >= support
    frequent = values if is_frequent.all() else values.filter(pa.array(is_frequent))
    return replace(coding, words=sorted(frequent.to_pylist()))


def _of_numbers(coding: Coding, tally: ColumnTally, support: int, options: MineOptions) -> Coding:
    grid, scale = tally.sketch.grid(), coding.read_as
    if cells.is_single(coding.field.type):  # 0.1, not 0.10000000149
        grid = grid._replace(values=grid.values.astype(np.float32).astype(str).astype(np.float64))
    is_rounded = _is_rounded(coding.field.type, grid)
    is_few = options.discretize == "quantile" and len(grid.values) <= FEW_VALUES
    if (is_few and not is_rounded) or options.discretize == "none":
        if is_rounded or not grid.is_exact:
            trouble = "numbers too long to tell apart" if is_rounded else f"over {CELLS:,} values"
            raise InputError(
                f"Column {coding.field.name!r} has {trouble}, so each cannot be an item as a "
                "number. List the column in categorical, or leave it out with exclude."
            )
        coding = replace(coding, points=grid.values[grid.counts >= support])
    elif options.discretize == "mdl" or options.is_holdout:
        fine = grid
        if not grid.is_exact:
            edges = np.append(quantile_cuts(grid, _FINE_BINS, scale), np.inf)
            fine = Grid(edges, np.zeros(len(edges), np.int64), False)
        coding = replace(coding, cuts=fine.values[:-1], grid=fine)
    else:
        coding = replace(coding, cuts=quantile_cuts(grid, options.bins, scale))

    if is_few and is_rounded:
        return _doubted(coding, doubts.TOO_LONG)
    if scale == "number" and tally.sketch.is_whole and len(grid.values) > FEW_VALUES:
        doubt = doubts.about_whole_numbers(coding.field.name, grid, is_binned=bool(coding.n_bins))
        return _doubted(coding, doubt)
    return coding


def _is_rounded(type: pa.DataType, grid: Grid) -> bool:
    """Whether distinct integers or decimals may have become one double."""
    is_exact_type = pa.types.is_integer(type) or pa.types.is_decimal(type)
    return bool(is_exact_type and (abs(grid.values) >= 2**53).any())


def _doubted(coding: Coding, doubt: doubts.Doubt | None) -> Coding:
    if doubt is None:
        return coding
    warning = f"Column {coding.field.name!r} {doubt.note}. {doubt.advice}"
    return replace(coding, note=doubt.note, warning=warning)
