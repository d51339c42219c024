"""The choice of a column's coding from its counts: how to read it, and which items it can give."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, brief
from carspark.basics.limits import MAX_ITEMS
from carspark.conditions import cells
from carspark.conditions.flags import truth
from carspark.options import Binning, SearchOptions
from carspark.prepared.doubts import lookalikes
from carspark.prepared.doubts import odd_values as doubts
from carspark.prepared.encoding.bins import quantile_cuts
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.profiling.profile import Profile
from carspark.prepared.profiling.sketch import CELLS, Grid
from carspark.prepared.roles import ColumnRoles

FEW_VALUES = 10  # up to here, quantile bins leave each number an item of its own
_FINE_BINS, _QUARTILES = 1000, Binning()
_SPARSE, _MINORITY = 0.2, 0.4  # shares of rows that say yes


class Columns:
    """The features' finished counts, which give their codings for any support and binning."""

    def __init__(self, profile: Profile, roles: ColumnRoles, strata_cuts: dict[str, Array]) -> None:
        """Finish the counts. `strata_cuts` says where items cut the binned strata columns."""
        self._roles, self._strata_cuts = roles, strata_cuts
        #: The names of the columns whose cuts are settled.
        self.precut = [*roles.cuts, *strata_cuts]
        parts = zip(roles.features, roles.kinds, profile.tallies, strict=True)
        self.counted = [CountedColumn(*part, profile.labels.total()) for part in parts]
        #: The names of the yes/no columns that look like one-hot baskets.
        self.one_hot = _one_hot([c for c in self.counted if c.field.name not in roles.cuts])

    def codings(
        self,
        support: int,
        options: SearchOptions,
        binning: Binning = _QUARTILES,
        *,
        is_yes_only: bool = False,
    ) -> list[Coding]:
        """Make codes for all the items that may have `support` rows.

        If `is_yes_only`, one-hot columns have no item for no, whatever the support.
        """
        # With a support of the user's own, the rules stay those of both values while they can.
        is_yes_only = options.flags == "auto" and (is_yes_only or options.min_support == "auto")
        codings = [
            self._coding(column, support, options, binning, is_yes_only) for column in self.counted
        ]
        sizes = [coding.size if coding.grid is None else 0 for coding in codings]
        if sum(sizes) > MAX_ITEMS:
            raise InputError(
                f"At a support of {support:,} the table has {sum(sizes):,} items, and the limit is "
                f"{MAX_ITEMS:,}. Raise min_support, or exclude the column with the most, "
                f"{codings[int(np.argmax(sizes))].field.name!r}."
            )
        return codings

    def can_be_yes_only(self, options: SearchOptions) -> bool:
        """Tell whether `is_yes_only` would give fewer items."""
        return options.flags == "auto" and options.min_support != "auto" and bool(self.one_hot)

    def _coding(
        self,
        column: CountedColumn,
        support: int,
        options: SearchOptions,
        binning: Binning,
        is_yes_only: bool,
    ) -> Coding:
        roles, name = self._roles, column.field.name
        if name in roles.cuts or name in self._strata_cuts:
            given = roles.cuts.get(name)
            cuts = self._strata_cuts[name] if given is None else given_cuts(column, given)
            return replace(_without_items(column, str(column.scale), options), cuts=cuts)
        if column.scale is None or lookalikes.are_versions(column):
            left_out = roles.outcome_item if name == roles.label.name else None
            coding = _of_words(column, support, options, left_out)
        else:
            coding = _of_numbers(column, column.scale, support, options, binning)
        is_one_hot = is_yes_only and name in self.one_hot
        if is_one_hot or (options.flags == "present" and column.yes_rows is not None):
            return _present_only(coding, column, support)
        return coding


def _one_hot(columns: list[CountedColumn]) -> set[str]:
    """Name the yes/no columns that mostly say no, if 20 are sparse, or 10 and most columns."""
    many = min(20, max(10, 0.75 * len(columns)))
    if len(columns) < many:
        return set()
    shares = {c.field.name: c.yes_rows / c.n_rows for c in columns if c.yes_rows is not None}
    if sum(0 < share <= _SPARSE for share in shares.values()) < many:
        return set()
    return {name for name, share in shares.items() if share <= _MINORITY}


def _without_items(column: CountedColumn, read_as: str, options: SearchOptions) -> Coding:
    """Make a coding that has no words, points or cuts yet."""
    tally = column.tally
    missing = tally.missing + (int(tally.forms[cells.NOTHING]) if read_as in cells.SCALES else 0)
    return Coding(
        field=column.field,
        read_as=read_as,
        na_values=tally.na_values,
        missing=missing,
        has_missing_item=options.missing == "item" and missing > 0,
        codes_per_row=column.present / column.n_rows if read_as == "list" else 1,
    )


def _present_only(coding: Coding, column: CountedColumn, support: int) -> Coding:
    """Drop the item for no from a yes/no column's coding."""
    yes_rows = column.yes_rows or 0
    coding = replace(
        coding,
        is_present_only=True,
        note=coding.note or "only yes is an item",
        codes_per_row=(yes_rows + coding.missing * coding.has_missing_item) / column.n_rows,
    )
    if coding.read_as == "number":
        return replace(
            coding, points=np.ones(int(yes_rows >= support)), cuts=np.empty(0), grid=None
        )
    return replace(coding, words=[word for word in coding.words if truth(word) == 1])


def _of_words(
    column: CountedColumn, support: int, options: SearchOptions, left_out: str | None
) -> Coding:
    """Make the coding in which each frequent word is an item, but `left_out`."""
    values, counts, slack = column.values, column.counts, column.tally.slack
    if slack >= support:
        raise InputError(
            f"Column {column.field.name!r} has too many distinct values to count at a support of "
            f"{support:,}. Leave it out with exclude, or raise min_support to {2 * slack + 2:,}."
        )
    is_frequent = counts + slack >= support
    frequent = values if is_frequent.all() else values.filter(pa.array(is_frequent))
    words = sorted(word for word in frequent.to_pylist() if word != left_out)
    coding = _without_items(
        column, "text" if column.kind == "categorical" else column.kind, options
    )
    coding = replace(coding, words=words)

    doubt = None
    if column.kind == "text":
        doubt = (
            lookalikes.about_versions(column)
            or lookalikes.about_lists(column)
            or doubts.about_strays(column)
            or doubts.about_notation(values, counts)
        )
    if coding.read_as == "text" and (not words or support == 1):
        doubt = doubt or doubts.about_repeats(counts, slack)
    doubt = doubt or lookalikes.about_separators(column.tally.separators)
    return _doubted(coding, doubt or doubts.about_twins(values, words))


def _of_numbers(
    column: CountedColumn, scale: str, support: int, options: SearchOptions, binning: Binning
) -> Coding:
    """Make the coding of numbers, dates or times: by value if they are few, or else in bins."""
    coding, grid = _without_items(column, scale, options), column.grid
    is_rounded = _is_rounded(coding.field.type, grid)
    is_few = binning.method == "quantile" and len(grid.values) <= FEW_VALUES
    if (is_few and not is_rounded) or binning.method == "none":
        if is_rounded or not grid.is_exact:
            trouble = "numbers too long to tell apart" if is_rounded else f"over {CELLS:,} values"
            raise InputError(
                f"Column {coding.field.name!r} has {trouble}, so each cannot be an item as a "
                "number. List the column in categorical, or leave it out with exclude."
            )
        coding = replace(coding, points=grid.values[grid.counts >= support])
    elif binning.method == "mdl" or binning.is_fitted_later:
        fine = grid
        if not grid.is_exact:
            edges = np.append(quantile_cuts(grid, _FINE_BINS, scale), np.inf)
            fine = Grid(edges, np.zeros(len(edges), np.int64), False)
        coding = replace(coding, cuts=fine.values[:-1], grid=fine)
    else:
        coding = replace(coding, cuts=quantile_cuts(grid, binning.bins, scale))

    if is_few and is_rounded:
        return _doubted(coding, doubts.TOO_LONG)
    if scale == "number" and column.tally.sketch.is_whole and len(grid.values) > FEW_VALUES:
        doubt = doubts.about_whole_numbers(coding.field.name, grid, is_binned=bool(coding.n_bins))
        return _doubted(coding, doubt)
    return _doubted(coding, lookalikes.about_merged_numbers(column))


def given_cuts(column: CountedColumn, given: list[float | str]) -> Array:
    """Return the points of the option `cuts` for a column, rising, on its scale."""
    name, scale = column.field.name, column.scale
    if scale is None:
        why = {"list": "holds baskets", "categorical": "is listed in categorical"}.get(column.kind)
        advice = "Leave it out of cuts."
        if column.kind == "text" and column.fitting:
            is_stray = ~np.isin(cells.parse(column.values)[0], (column.form, cells.NOTHING))
            stray = column.tally.stray or pc.min(column.values.filter(pa.array(is_stray))).as_py()
            why = f"is read as text for cells such as {brief(stray)}"
            advice = "If they stand for missing, add them to na_values."
        raise InputError(
            f"Column {name!r} has cuts, but {why or 'has no numbers or dates'}. {advice}"
        )
    cuts: Array = np.unique([_cut_on_scale(cut, scale, name) for cut in given])
    if not len(cuts := cuts[np.isfinite(cuts)]):
        raise InputError(f"cuts for {name!r} must have a finite point, not {brief(given)}.")
    return cuts


def _cut_on_scale(cut: float | str, scale: str, name: str) -> float:
    """Read a given cut as a number. A timestamp's is the first second of the upper bin."""
    if isinstance(cut, float):
        form, number = cells.NUMBER, cut + 0.0
    else:
        form, number = (part[0] for part in cells.parse(pa.array([cut])))
    if form == cells.NUMBER and (scale == "number" or math.isinf(number)):
        return float(number)
    if form in (cells.DATE, cells.TIMESTAMP) and scale != "number":
        seconds = float(number * 86400 if form == cells.DATE else number - 1)
        return seconds if scale == "timestamp" else seconds // 86400
    wanted = "numbers" if scale == "number" else "dates, written like 2024-01-31"
    raise InputError(f"cuts for {name!r} must be {wanted}, not {brief(cut)}.")


def _is_rounded(type: pa.DataType, grid: Grid) -> bool:
    """Tell whether distinct integers or decimals may have become one double."""
    is_exact_type = pa.types.is_integer(type) or pa.types.is_decimal(type)
    return bool(is_exact_type and (abs(grid.values) >= 2**53).any())


def _doubted(coding: Coding, doubt: doubts.Doubt | None) -> Coding:
    if doubt is None:
        return coding
    warning = f"Column {coding.field.name!r} {doubt.note}. {doubt.advice}"
    return replace(coding, note=doubt.note, warning=warning)
