"""Define what an opened table offers to the rest of the job."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pyarrow as pa

from carspark.conditions.notations import Notations
from carspark.conditions.quoting import backticked

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

#: Starts one read of one part of a table. Parts can be read in any order, in threads, many times.
Part = Callable[[], Iterator[pa.RecordBatch]]


@dataclass(frozen=True)
class Field:
    """Describes a column, or a leaf of a struct column."""

    name: str  # unique in its table; a struct's leaf is named "address.city"
    path: tuple[str, ...]  # the column's name, then the names of the struct fields below it
    type: pa.DataType  # never a struct; a batch may hold it dictionary-encoded
    #: For an ordered categorical, its values in order, as `conditions.cells.words` spells them.
    order: tuple[str, ...] = field(default=(), compare=False, repr=False)
    #: What the table calls its type, if that is not `type`: such as "vector" or "duration[s]".
    own_type: str = field(default="", compare=False, repr=False)

    @property
    def sql(self) -> str:
        """Return the field's quoted name in Spark SQL."""
        return backticked(self.path)


@dataclass(frozen=True)
class LocalSource:
    """Stands for a table that this process reads."""

    name: str  # for people; holds no credentials
    fields: Sequence[Field]
    #: The parts, whose batches hold just the given fields, flat, in order, under `Field.name`.
    parts: Callable[[Sequence[Field]], Sequence[Part]]
    #: Every column as it is written in the table, structs whole, in the table's row order.
    whole: Callable[[], pa.RecordBatchReader]
    warnings: Sequence[str] = ()
    #: How `parts` respells the cells of `whole`.
    notations: Notations = field(default_factory=dict)
    #: The columns that the table declares to be categories, and how many each uses if they are
    #: numbers; else 0.
    codes: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class SparkSource:
    """Stands for a table that Spark's executors read."""

    name: str
    fields: Sequence[Field]
    frame: DataFrame
    warnings: Sequence[str] = ()
    #: For plain Parquet files, the same rows as pyarrow reads them. Its parts pickle small and run
    #: in tasks that can reach the files. Its types may differ from the frame's.
    files: LocalSource | None = None
    #: How `frame` respells the cells of `written`.
    notations: Notations = field(default_factory=dict)
    before_respelling: DataFrame | None = None
    codes: Mapping[str, int] = field(default_factory=dict)  # as in LocalSource

    @property
    def written(self) -> DataFrame:
        """Return the rows of `frame`, with every cell as it is written in the table."""
        return self.frame if self.before_respelling is None else self.before_respelling


Source = LocalSource | SparkSource
