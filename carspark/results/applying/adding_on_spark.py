"""`apply` and `predict` on Spark: SQL expressions alone, so the executors need no Python."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TYPE_CHECKING

from carspark.conditions.matching import Matcher
from carspark.conditions.notations import respelt_sql
from carspark.conditions.sql import ColumnSql
from carspark.results.applying.bound_rules import (
    Addition,
    BoundRules,
    check_extensible,
    warn_of_unknown,
)
from carspark.results.applying.whole_baskets import check_whole_baskets
from carspark.tables.frames.spark import spark_source, to_frame
from carspark.tables.source import Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_ROWS_LOOKED_AT = 10_000  # for values that the result knows


def extended_frame(addition: Addition, source: Source, spark: SparkSession) -> DataFrame:
    """Return the table's rows as they are written, with the added columns.

    `spark` takes in a local source.
    """
    check_extensible(source, addition.schema.names)
    frame = with_steps(addition.used, addition.steps, source, spark)
    return frame.toDF(*frame.columns[: -len(addition.schema)], *addition.schema.names)


def with_steps(
    used: BoundRules,
    steps: Callable[[list[str]], list[list[str]]],
    source: Source,
    spark: SparkSession,
    *,
    is_lazy: bool = False,
) -> DataFrame:
    """Return the table's columns, then those of the last of `steps`; see `Addition.steps`.

    Unless `is_lazy`, a short job first looks for signs that the table does not suit the rules.
    """
    written = to_frame(source, spark)
    fields = used.fields_among(spark_source(source.name, written).fields)
    check_whole_baskets(used, source)
    # Columns go by position, so no name of the user's passes through Spark's parser.
    names = written.columns
    aliases = {name: f"_{place}" for place, name in enumerate(names)}
    frame = written.toDF(*aliases.values())
    leaves = [
        reduce(lambda cell, name: cell.getField(name), f.path[1:], frame[aliases[f.path[0]]])
        for f in fields
    ]
    frame = frame.select("*", *(leaf.alias(f"leaf{place}") for place, leaf in enumerate(leaves)))

    # Each cell is read once, in a step of its own, however many conditions test it.
    read, writers = [], []
    for place, (field, column) in enumerate(zip(fields, used.matcher.columns, strict=True)):
        cell = respelt_sql(f"leaf{place}", source.notations.get(field.name, {}))
        read.append(f"{cell} AS cell{place}")
        writers.append(ColumnSql(f"cell{place}", field.type, column.reading).on_any_rows())
    frame = frame.selectExpr(*aliases.values(), *read)

    if not (is_lazy or frame.isStreaming):
        _look_for_known(frame, used.matcher, writers)
    predicates = [
        writer.predicate(condition)
        for writer, column in zip(writers, used.matcher.columns, strict=True)
        for condition in column.conditions
    ]
    for step in steps(predicates):
        frame = frame.selectExpr(*aliases.values(), *step)
    return frame.toDF(*names, *(f"_added{place}" for place in range(len(step))))


def _look_for_known(frame: DataFrame, matcher: Matcher, writers: Sequence[ColumnSql]) -> None:
    """Warn of columns whose first rows hold no known value. The rest is not read until asked."""
    if not writers:
        return
    tests = [
        f"bool_or(array_contains(array({', '.join(map(writer.predicate, column.known))}), true))"
        for writer, column in zip(writers, matcher.columns, strict=True)
    ]
    n_rows, *found = frame.limit(_ROWS_LOOKED_AT).selectExpr("count(1)", *tests).collect()[0]
    if n_rows:
        unknown = (c.name for c, known in zip(matcher.columns, found, strict=True) if not known)
        rows = "this table" if n_rows < _ROWS_LOOKED_AT else f"the first {n_rows:,} rows"
        warn_of_unknown(unknown, rows)
