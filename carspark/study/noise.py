"""Generate pure noise: the label is independent of every column, so any rule is false."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.options import CORRECTIONS
from carspark.study.generator import LABEL

ROWS = 1_000

Columns = dict[str, pa.Array]
Random = np.random.Generator


class NoiseRecipe(NamedTuple):
    """Says how to make one kind of noise table, and how to mine it."""

    columns: Callable[[Random], Columns]
    class_totals: tuple[int, ...] = (500, 500)
    min_support: int = 50
    discretize: str = "quantile"
    corrections: tuple[str, ...] = CORRECTIONS

    def table(self, random: Random) -> pa.Table:
        labels = np.repeat(np.arange(len(self.class_totals)), self.class_totals)
        return pa.table({**self.columns(random), LABEL: as_text(random.permutation(labels))})


def _independent(random: Random, count: int = 20) -> Columns:
    values = random.integers(2, 8, count, endpoint=True)
    return {f"a{at + 1}": as_text(random.integers(n, size=ROWS)) for at, n in enumerate(values)}


def _correlated(random: Random) -> Columns:
    """Draw three copies each of four hidden columns, and redraw a tenth of their cells."""
    copies = np.repeat(random.integers(3, size=(4, ROWS)), 3, axis=0)
    redrawn = random.random(copies.shape) < 0.1
    copies[redrawn] = random.integers(3, size=redrawn.sum())
    return {f"a{at + 1}": as_text(codes) for at, codes in enumerate(copies)}


def _numeric(random: Random) -> Columns:
    return {f"x{at + 1}": pa.array(random.normal(size=ROWS)) for at in range(100)}


def _mixed(random: Random) -> Columns:
    """Draw numbers, which MDL mostly leaves uncut, and text, so that a holdout has rules."""
    return _numeric(random) | _independent(random)


def as_text(codes: Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, [f"v{n + 1}" for n in range(codes.max() + 1)])


KINDS = {
    "balanced": NoiseRecipe(_independent),
    "rare-class": NoiseRecipe(_independent, class_totals=(980, 20)),
    "five-classes": NoiseRecipe(_independent, class_totals=(200,) * 5),
    "correlated": NoiseRecipe(_correlated),
    "numeric": NoiseRecipe(_numeric, min_support=75),
    "mdl-holdout": NoiseRecipe(
        _mixed, discretize="mdl", corrections=("none", "holdout-fwer", "holdout-fdr")
    ),
    "mdl-leak": NoiseRecipe(_numeric, min_support=10, discretize="mdl"),
}
