"""A column that says how many times each row counts."""

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, brief
from carspark.basics.limits import MAX_ROWS
from carspark.conditions import cells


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
        cause, advice = f"the fraction {brief(cell)}", "Survey weights need another test."
    else:
        cause = f"{brief(cell)}, which is no number"
    raise InputError(
        f"weights {name!r} must say how many times each row counts, in whole numbers from 0 up, "
        f"but it has {cause}. {advice}"
    )
