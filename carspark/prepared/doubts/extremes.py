"""A few amounts so far from the others that they sway the mean, such as 999999 for "unknown"."""

import re
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.cells import show
from carspark.prepared.profiling.amounts import ENDS, AmountTally
from carspark.prepared.profiling.sketch import Grid

#: How many times as far from the median as all the others an amount must be: to be warned of; to
#: be taken for a code if it is all nines; and to be taken for one whatever it is.
_FAR, _FAR_NINES, _ABSURD = 5, 20, 1000
#: So many distinct amounts may be codes, in up to half the rows. More must be in a small share.
_FEW_CODES, _SMALL_SHARE = 3, 0.02
_FEWEST_OTHERS = 20  # rows, beside which an amount can be called far
_SWAY = 3  # standard errors of the other rows' mean
_NINES = re.compile(r"(-99+|9999+)(\.9+)?")


class Extremes(NamedTuple):
    """The amounts that sway a mean, at either end."""

    amounts: list[float]
    rows: int
    are_codes: bool = False  # no real amount is so absurd

    def warning(self, label: str) -> str:
        listed = ", ".join(show(amount, "number") for amount in self.amounts)
        rows = "1 row" if self.rows == 1 else f"{self.rows:,} rows"
        start = f"The label {label!r} is {listed} in {rows}, so far from its other values"
        if self.are_codes:
            return (
                f"{start} that it is taken as missing. To keep it, name the label in na_values, "
                f"as in {{{label!r}: []}}."
            )
        return (
            f"{start} that it sways the means, and may hide findings. If it stands for missing, "
            "add it to na_values."
        )


def extremes_of(tally: AmountTally) -> Extremes:
    """Find the amounts that are codes for missing, or if there are none, those that sway."""
    grid = tally.grid()
    found = [own for sign in (-1, 1) for own in _at_end(grid, tally.ends, sign)]
    found = [own for own in found if own.are_codes] or found
    amounts = sorted(amount for own in found for amount in own.amounts)
    return Extremes(amounts, sum(own.rows for own in found), any(own.are_codes for own in found))


def _at_end(grid: Grid, exact: tuple[Array, Array], sign: int) -> list[Extremes]:
    """Look at the upper end of the amounts times `sign`."""
    values, counts = sign * grid.values[::sign], grid.counts[::sign]
    ends, end_counts = sign * exact[0][::sign], exact[1][::sign]
    below, found = np.cumsum(counts), []
    for size in range(1, min(ENDS, len(ends) - 1)):
        top, rows, highest = ends[-size:], int(end_counts[-size:].sum()), ends[-size - 1]
        if rows > (0.5 if size <= _FEW_CODES else _SMALL_SHARE) * below[-1]:
            break
        if below[-1] - rows < _FEWEST_OTHERS:
            break
        others = np.diff(np.minimum(below, below[-1] - rows), prepend=0)
        low, median = values[np.searchsorted(below, others.sum() * np.array([0.25, 0.5]))]
        if (reach := max(highest - median, median - low)) <= 0:
            break
        gap = (top[0] - median) / reach
        squares = np.average((np.minimum(values, highest) - median) ** 2, weights=others)
        sways = (top - median) @ end_counts[-size:] > _SWAY * np.sqrt(squares * others.sum())
        # Among amounts that are never negative, -99 needs no great distance.
        needed = _FAR if top[0] > 0 >= highest else _FAR_NINES
        is_code = size <= _FEW_CODES and gap >= (needed if _are_nines(sign * top) else _ABSURD)
        if is_code or (gap >= _FAR and sways):
            found.append(Extremes((sign * top).tolist(), rows, bool(is_code)))
    return ([own for own in found if own.are_codes] or found)[-1:]


def _are_nines(amounts: Array) -> bool:
    """Tell whether amounts are all nines, to the digits that a 32-bit float keeps."""
    return all(
        _NINES.fullmatch(f"{amount:.7g}" if abs(amount) < 1e7 else f"{amount:.0f}")
        for amount in amounts
    )
