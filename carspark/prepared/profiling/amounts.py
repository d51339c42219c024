"""What the first pass learns of a label whose mean is the outcome."""

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array, summed
from carspark.conditions import cells
from carspark.prepared.profiling.sketch import Grid, Sketch

#: A label with more distinct numbers than this is an amount, unless an option says otherwise.
FEW_NUMBERS = 10
#: So many of the least and of the greatest distinct amounts are counted exactly.
ENDS = 11
_POWERS = range(-32, 65)
_MAGNITUDES = pa.array([*(f"{sign}2^{n}" for n in _POWERS for sign in "+-"), "0"])


def magnitudes(amounts: Array) -> cells.Words:
    """Name each amount's sign and power of 2.

    These stand in for classes in the first pass, so the sample has its share of rare large amounts.
    """
    powers = np.frexp(amounts)[1].clip(_POWERS[0], _POWERS[-1]) - _POWERS[0]
    indices = np.where(amounts == 0, len(_MAGNITUDES) - 1, 2 * powers + (amounts < 0))
    return cells.Words(indices.astype(np.int32), _MAGNITUDES)


def has_many_numbers(labels: pa.StringArray) -> bool:
    """Tell whether some labels spell more than FEW_NUMBERS distinct numbers."""
    numbers = cells.numbers(labels, "number", ()) if len(labels) > FEW_NUMBERS else np.empty(0)
    return len(np.unique(numbers[np.isfinite(numbers)])) > FEW_NUMBERS


class AmountTally:
    """Counts finite amounts: all of them roughly, and those at both ends exactly."""

    def __init__(self) -> None:
        self.rows = 0
        self._sketch = Sketch()
        self.ends: tuple[Array, Array] = np.empty(0), np.empty(0, np.int64)  # amounts, and rows

    def add(self, amounts: Array, weights: Array | None) -> None:
        if weights is None:
            values, counts = np.unique(amounts, return_counts=True)
        else:
            values, counts = summed(amounts, weights)
        self.rows += int(counts.sum())
        self._sketch.add(values, counts)
        self._keep_ends(*(np.delete(own, slice(ENDS, -ENDS)) for own in (values, counts)))

    def merge(self, other: "AmountTally") -> None:
        self.rows += other.rows
        self._sketch.merge(other._sketch)
        self._keep_ends(*other.ends)

    def grid(self) -> Grid:
        """Return the counts of all the amounts, none of which lies beyond the exact ends."""
        values, counts, is_exact = self._sketch.grid()
        values = np.where(abs(values) < np.finfo(float).tiny, 0.0, values)
        return Grid(values.clip(*self.ends[0][[0, -1]]), counts, is_exact)

    def _keep_ends(self, values: Array, counts: Array) -> None:
        values, counts = summed(np.append(self.ends[0], values), np.append(self.ends[1], counts))
        self.ends = np.delete(values, slice(ENDS, -ENDS)), np.delete(counts, slice(ENDS, -ENDS))
