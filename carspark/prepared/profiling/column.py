"""A column after the first pass: its counts, and what it is read as."""

from functools import cached_property

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.conditions.flags import NO, YES
from carspark.prepared.profiling.sketch import Grid
from carspark.prepared.profiling.tally import ColumnTally
from carspark.tables.source import Field

_SPELLINGS = [{yes, no} for yes, no in zip(YES, NO, strict=True)]


class CountedColumn:
    """One feature's finished tally."""

    def __init__(self, field: Field, kind: str, tally: ColumnTally, n_rows: int) -> None:
        self.field, self.kind, self.tally, self.n_rows = field, kind, tally, n_rows
        self.values, self.counts, _ = tally.finish()
        #: The commonest of cells.SCALES among its cells, and how many are of it.
        self.form = int(tally.forms[: cells.NOTHING].argmax())
        self.fitting = int(tally.forms[self.form])
        #: The cells that are not missing if it is read on that scale. For baskets, the items.
        self.present = int(tally.forms.sum() - tally.forms[cells.NOTHING])

    @property
    def scale(self) -> str | None:
        """The one of cells.SCALES that all its cells are on, if there is one."""
        if self.kind == "text" and 0 < self.fitting == self.present:
            return cells.SCALES[self.form]
        return self.kind if self.kind in cells.SCALES else None

    @cached_property
    def grid(self) -> Grid:
        """The counts of its numbers."""
        return self.grid_of(self.tally.sketch.size)

    def grid_of(self, size: int) -> Grid:
        """Return the counts of its numbers in at most so many cells."""
        sketch = self.tally.sketch
        grid = (sketch.shrunk(size) if size < sketch.size else sketch).grid()
        if not cells.is_float32(self.field.type):
            return grid
        # 0.1, not 0.10000000149
        return grid._replace(values=grid.values.astype(np.float32).astype(str).astype(np.float64))

    @cached_property
    def yes_rows(self) -> int | None:
        """How many rows say yes, if it is a yes/no column."""
        if self.scale == "number":
            values, counts, _ = self.grid
            is_flag = 0 < len(values) <= 2 and set(values.tolist()) <= {0, 1}
            return int(counts @ values) if is_flag else None
        if self.kind == "list" or self.tally.slack or not 0 < len(self.values) <= 8:
            return None
        words = [word.strip(" ").lower() for word in self.values.to_pylist()]
        if not any(pair.issuperset(words) for pair in _SPELLINGS):
            return None
        return int(self.counts[[word in YES for word in words]].sum())

    @property
    def shares(self) -> Array:
        """The share of the rows that has each value. Values too many to count are left out."""
        counts = self.grid.counts if self.scale else self.counts[: 0 if self.tally.slack else None]
        shares: Array = counts / self.n_rows
        return shares
