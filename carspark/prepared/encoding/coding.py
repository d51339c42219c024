"""How one column's cells become items."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.cells import show
from carspark.conditions.condition import Condition, Item
from carspark.conditions.notations import Notations, respelt_sql
from carspark.conditions.quoting import reference
from carspark.conditions.reading import Reading
from carspark.conditions.sql import ColumnSql
from carspark.prepared.profiling.sketch import Grid
from carspark.tables.source import Field


@dataclasses.dataclass(frozen=True, kw_only=True)
class Coding:
    """A column's codes: one for each word, each point or each bin, then one for "is missing"."""

    field: Field
    read_as: str  # "text", "boolean", "list" or one of cells.SCALES
    na_values: Sequence[str]
    missing: int  # cells
    has_missing_item: bool
    codes_per_row: float = 1  # on average, at most
    is_present_only: bool = False  # a yes/no column whose no is not an item
    words: list[str] = dataclasses.field(default_factory=list)
    points: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    cuts: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    #: Set while the bins are fine ones, a value of this grid each, that await their final cuts.
    grid: Grid | None = None
    note: str = ""
    warning: str | None = None

    @property
    def n_bins(self) -> int:
        return len(self.cuts) + 1 if len(self.cuts) else 0

    @property
    def size(self) -> int:
        return len(self.words) + len(self.points) + self.n_bins + self.has_missing_item

    def items(self) -> list[Item]:
        """Return the item of each code."""
        column, kind = self.field.name, "contains" if self.read_as == "list" else "equals"
        items = [Item(f"{column}={word}", Condition(column, kind, word)) for word in self.words]
        items += map(self.point_item, self.points.tolist())
        if self.n_bins:
            items += [self.bin_item(*ends) for ends in pairwise([None, *self.cuts.tolist(), None])]
        if self.has_missing_item:
            items.append(Item(f"{column} is missing", Condition(column, "missing")))
        return items

    def point_item(self, point: float) -> Item:
        column = self.field.name
        if self.read_as == "timestamp":  # the second that it falls in
            name = f"{column}={show(point - 1, self.read_as)}"
            return Item(name, Condition(column, "range", None, point - 1, point))
        value = show(point, self.read_as)
        bound = point if math.isfinite(point) else None
        return Item(f"{column}={value}", Condition(column, "equals", value, bound, bound))

    def bin_item(self, lower: Any, upper: Any) -> Item:
        column, scale = self.field.name, self.read_as
        above, after, up_to = (">=", "<=", "<") if scale == "timestamp" else (">", "<", "<=")
        if upper is None:
            name = f"{column}{above}{show(lower, scale)}"
        else:
            start = "" if lower is None else f"{show(lower, scale)}{after}"
            name = f"{start}{column}{up_to}{show(upper, scale)}"
        return Item(name, Condition(column, "range", None, lower, upper))


def sql_writers(codings: list[Coding], notations: Notations) -> dict[str, ColumnSql]:
    """Return for each column what writes its conditions as SQL for the mined table."""
    return {
        c.field.name: ColumnSql(
            respelt_sql(reference(c.field.path), notations.get(c.field.name, {})),
            c.field.type,
            Reading(c.read_as, c.na_values),
        )
        for c in codings
    }
