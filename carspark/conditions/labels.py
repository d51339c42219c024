"""Make two classes of a label that has none, by a comparison or by an item of a basket."""

import operator
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.conditions.baskets import read_baskets

#: What `Target.classes_of` gives a row. The first two are positions in `Target.names`.
MET, NOT_MET, NO_LABEL, NOT_A_NUMBER = range(4)

_SIGNS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_COMPARISON = r"\s*([<>]=?)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*"


class Target(NamedTuple):
    """Tests the label. The rows that meet the test are one class, and the rest another."""

    kind: Literal["comparison", "item"]
    name: str  # such as ">30000" or "whole milk"

    @property
    def names(self) -> list[str]:
        """Return the names of the two classes."""
        return [self.name, f"not {self.name}"]

    def classes_of(self, column: pa.Array, na_values: Sequence[str]) -> Array:
        """Give each row MET, NOT_MET, NO_LABEL or, under a comparison, NOT_A_NUMBER, as int32."""
        if self.kind == "comparison":
            return self._compared(column, na_values)
        baskets = read_baskets(column, na_values)
        is_item = pc.equal(baskets.items.values, self.name).to_numpy(zero_copy_only=False)
        classes = np.where(baskets.holding(is_item), MET, NOT_MET).astype(np.int32)
        classes[baskets.is_missing] = NO_LABEL
        return classes

    def _compared(self, column: pa.Array, na_values: Sequence[str]) -> Array:
        sign = self.name[: 2 if "=" in self.name else 1]
        precision = np.float32 if cells.is_float32(column.type) else np.float64
        numbers, words = label_numbers(column, na_values)
        is_met = _SIGNS[sign](numbers, precision(self.name.removeprefix(sign)))
        classes = np.where(is_met, MET, NOT_MET).astype(np.int32)
        classes[np.isnan(numbers)] = NO_LABEL
        classes[words] = NOT_A_NUMBER
        return classes


def label_numbers(column: pa.Array, na_values: Sequence[str]) -> tuple[Array, Array]:
    """Return each label as a float64 or NaN, and the rows whose labels are words, not missing."""
    numbers = cells.numbers(column, "number", na_values)
    gaps = np.flatnonzero(np.isnan(numbers))
    if not len(gaps) or cells.kind_of(column.type) != "text":
        return numbers, gaps[:0]
    indices, values = cells.words(column.take(gaps))
    is_word = (cells.parse(values)[0] != cells.NUMBER) & ~cells.is_nothing(values)
    is_word &= ~cells.is_blank(values, na_values)
    return numbers, gaps[np.append(is_word, False)[indices]]


def comparison(text: str) -> Target | None:
    """Parse text such as "> 3e4" as a comparison with a plain name; None if it is none."""
    found = re.fullmatch(_COMPARISON, text, re.ASCII)
    return Target("comparison", found[1] + cells.show(float(found[2]), "number")) if found else None
