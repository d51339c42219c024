"""The round numbers at which a finding may cut a column. Labels play no part."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.prepared.encoding.bins import shortest_between
from carspark.prepared.profiling.sketch import Grid

#: For each level from coarse to fine, its step and its reach in the log-odds of the share of rows
#: below a cut. Even steps there are dense in the tails. They give 5, 21 and 199 cuts at most.
LEVELS = ((1.0, 2.5), (1 / 3, 3.5), (1 / 16, 6.2))


def round_cuts(grid: Grid, scale: str, fewest: float) -> tuple[Array, Array]:
    """Return rising cuts, and the level of each.

    No two part the rows alike, and each leaves `fewest` rows on either side.
    """
    below = np.cumsum(grid.counts)
    by_level = [_one_level(grid.values, below, scale, *level) for level in LEVELS]
    cuts = np.concatenate(by_level)
    levels = np.repeat(range(len(LEVELS)), list(map(len, by_level)))
    sides = np.append(0, below)[np.searchsorted(grid.values, cuts, side="right")]
    is_kept = np.isfinite(cuts) & (np.minimum(sides, below[-1] - sides) >= max(fewest, 1))
    cuts, levels, sides = cuts[is_kept], levels[is_kept], sides[is_kept]
    _, firsts, alike = np.unique(sides, return_index=True, return_inverse=True)
    coarsest = levels[firsts]
    np.minimum.at(coarsest, alike, levels)
    return cuts[firsts], coarsest


def _one_level(values: Array, below: Array, scale: str, step: float, reach: float) -> Array:
    """Return the roundest cut in each window of shares."""
    half = round(reach / step - 0.5)
    shares = 1 / (1 + np.exp(-step * (np.arange(-half, half + 2) - 0.5)))
    ends = np.searchsorted(below, shares * below[-1]).clip(max=len(values) - 1)
    starts, stops = ends[:-1], ends[1:]
    # A value that fills a window is cut off from both its neighbours.
    heavy = np.unique(starts[starts == stops])
    beside = np.concatenate([heavy, heavy - 1])
    beside = beside[(beside >= 0) & (beside < len(values) - 1)]
    low = values[np.concatenate([beside, starts[starts < stops]])]
    high = values[np.concatenate([beside + 1, stops[starts < stops]])]
    if scale == "number":
        return _roundest(low, high)
    if scale == "duration":
        cuts = _roundest(low, high)
        for unit in (60, 3600, 86400):  # whole minutes, hours or days, where a window has some
            whole = _roundest(np.ceil(low / unit), high / unit) * unit
            cuts = np.where((whole < high) & (whole % unit == 0), whole, cuts)
        return cuts
    windows = zip(low.tolist(), high.tolist(), strict=True)
    return np.array([shortest_between(a, b, (a + b) // 2, scale) for a, b in windows])


def _roundest(low: Array, high: Array) -> Array:
    """Find for each window a number with few digits, at least `low` and under `high`."""
    cuts = low.copy()
    with np.errstate(all="ignore"):  # a window with an infinite end keeps `low`
        power, middle = 10 ** np.floor(np.log10(high - low)), low / 2 + high / 2
        for unit in (power, 5 * power, 10 * power):
            for multiple in (np.ceil(low / unit), np.round(middle / unit)):
                cut = multiple * unit
                cuts = np.where((low <= cut) & (cut < high), cut, cuts)
    short = np.array([float(f"{cut:.14g}") for cut in cuts.tolist()]) + 0.0
    return np.where((low <= short) & (short < high), short, low)
