"""Final cuts for finely binned columns, from some of the rows and, for MDL, their labels."""

from dataclasses import replace

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.cells import is_float32
from carspark.options import MineOptions
from carspark.prepared.encoding.bins import mdl_gaps, midpoint, quantile_cuts
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.profiling.sketch import Grid


def refit(
    fine: list[Coding], counts: Array, options: MineOptions
) -> tuple[list[Coding], Array, Array]:
    """Return the final codings, each fine code's final code (or -1), and the final counts.

    `counts`, int64[encoded codes, classes], is of the rows to fit to. Only MDL has several classes.
    """
    codings, recode, first, final_first = [], np.empty(len(counts), np.int64), 0, 0
    for coding in fine:
        final, codes = coding, np.arange(coding.size)
        if coding.grid is not None:
            cuts = _cuts(coding.grid, counts[first:][: coding.n_bins], coding.read_as, options)
            final = replace(coding, cuts=cuts, grid=None)
            precision = np.float32 if is_float32(coding.field.type) else np.float64
            values = coding.grid.values[: coding.n_bins]
            bins = np.searchsorted(cuts.astype(precision), values.astype(precision))
            codes = np.append(bins if len(cuts) else bins - 1, final.n_bins)[: coding.size]
        recode[first : first + coding.size] = np.where(codes < 0, -1, codes + final_first)
        codings.append(final)
        first, final_first = first + coding.size, final_first + final.size
    final_counts = np.bincount(recode + 1, counts.sum(axis=1), final_first + 1)[1:]
    return codings, recode, final_counts.astype(np.int64)


def _cuts(grid: Grid, counts: Array, scale: str, options: MineOptions) -> Array:
    present = np.flatnonzero(counts.sum(axis=1))
    values, counts = grid.values[present], counts[present]
    if options.discretize == "mdl":
        gaps = mdl_gaps(counts)
        if grid.is_exact:
            ends = values.tolist()
            return np.array([midpoint(ends[gap], ends[gap + 1], scale) for gap in gaps])
    else:
        cuts = quantile_cuts(Grid(values, counts[:, 0], grid.is_exact), options.bins, scale)
        if grid.is_exact:
            return cuts
        gaps = np.unique(np.searchsorted(values, cuts, side="right").clip(1) - 1).tolist()
    # Rows within a fine bin cannot be told apart, so a cut must be one of its edges.
    edges: Array = values[gaps]
    return edges
