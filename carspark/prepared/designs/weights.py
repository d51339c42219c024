"""A column that says how many times each row counts."""

import math

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, brief
from carspark.basics.limits import MAX_ROWS
from carspark.conditions import cells

_FEWEST_ROWS = 10  # whose counts share a factor by chance once in a thousand times


def read_weights(column: pa.Array, name: str) -> Array:
    """Read weights as int64[rows]. Anything but a whole number from 0 up is refused."""
    is_readable = cells.kind_of(column.type) in ("number", "text")
    numbers = cells.numbers(column, "number", ()) if is_readable else np.full(len(column), np.nan)
    is_good = (numbers >= 0) & (numbers <= MAX_ROWS) & (numbers == np.floor(numbers))
    if is_good.all():
        weights: Array = numbers.astype(np.int64)
        return weights
    row = int(is_good.argmin())
    cell, number = column[row].as_py(), numbers[row]
    advice = "Correct such rows, or leave them out with where."
    if cell is None or cell == "" or cell != cell:
        cause = "a missing value"
    elif number > MAX_ROWS:
        cause = f"{brief(cell)}, and the limit is {MAX_ROWS:,}"
    elif number < 0:
        cause = f"the negative number {brief(cell)}"
    elif number > 0:
        cause = f"the fraction {brief(cell)}"
        advice = (
            "Do not round them: weights from a survey, or that balance the classes, would make "
            "noise look significant. Leave them out."
        )
    else:
        cause = f"{brief(cell)}, which is no number"
    raise InputError(
        f"weights {name!r} must say how many times each row counts, in whole numbers from 0 up, "
        f"but it has {cause}. {advice}"
    )


class WeightFactors:
    """Finds the factor that all the weights of a label's rows share, which counts seldom have."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, int]] = {}  # the factor, and the rows

    def add(self, labels: cells.Words, weights: Array) -> None:
        factors = np.zeros(len(labels.values), np.int64)
        np.gcd.at(factors, labels.indices, weights)
        rows = np.bincount(labels.indices, minlength=len(factors)).tolist()
        for label, *found in zip(labels.values.to_pylist(), factors.tolist(), rows, strict=True):
            self._note(label, *found)

    def merge(self, other: "WeightFactors") -> None:
        for label, found in other._found.items():
            self._note(label, *found)

    def warning(self, name: str) -> str | None:
        """Warn of weights that scale some rows up, and do not count them."""
        for label, (factor, rows) in sorted(self._found.items()):
            if factor > 1 and rows >= _FEWEST_ROWS:
                which = f" of the class {brief(label)}" if len(self._found) > 1 else ""
                return (
                    f"weights {name!r} is a multiple of {factor:,} in all {rows:,} rows{which}, so "
                    "it may only balance the classes or scale up a sample. Weights must count "
                    "independent cases. If these do not, the error rate does not hold, and pure "
                    "noise gives findings: leave weights out."
                )
        return None

    def _note(self, label: str, factor: int, rows: int) -> None:
        before = self._found.get(label, (0, 0))
        self._found[label] = math.gcd(before[0], factor), before[1] + rows
