"""`apply` and `predict` on Spark: SQL expressions alone, so the executors need no Python."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from carspark.conditions.matching import Matcher
from carspark.conditions.notations import respelt_sql
from carspark.conditions.quoting import backticked
from carspark.conditions.sql import ColumnSql
from carspark.results.applying.bound_rules import (
    WORK,
    Addition,
    BoundRules,
    check_extensible,
    warn_of_unknown,
)
from carspark.results.applying.whole_baskets import check_whole_baskets
from carspark.tables.fields import respelt_fields
from carspark.tables.frames.spark import spark_source, to_frame
from carspark.tables.source import Field, Source

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_ROWS_LOOKED_AT = 10_000  # for values that the result knows


def extended_frame(addition: Addition, source: Source, spark: SparkSession) -> DataFrame:
    """Return the table's rows as they are written, with the added columns.

    `spark` takes in a local source.
    """
    check_extensible(source, addition.schema.names)
    written = to_frame(source, spark)
    frame, added = with_steps(addition.used, addition.steps, source, written)
    return with_columns(frame, written, dict(zip(addition.schema.names, added, strict=True)))


def with_steps(
    used: BoundRules,
    steps: Callable[[list[str]], list[list[str]]],
    source: Source,
    written: DataFrame,
    *,
    is_lazy: bool = False,
    derived: Mapping[str, tuple[Column, pa.DataType]] | None = None,
) -> tuple[DataFrame, list[Column]]:
    """Return `written`, the source's frame, with working columns; and those of the last step.

    See `Addition.steps`. Rules may use `derived` columns too. Unless `is_lazy`, a short job first
    looks for signs that the table does not suit the rules.
    """
    derived, names = derived or {}, written.columns
    fields = respelt_fields(spark_source(source.name, written).fields, source.notations)
    fields = (
        *(field for field in fields if field.name not in derived),
        *(Field(name, (name,), kind) for name, (_, kind) in derived.items()),
    )
    chosen = used.fields_among(fields)
    check_whole_baskets(used, source)
    # The user's columns stay the very same, so that references to them still work. But Spark
    # cannot tell "age" from "Age", so those go by position.
    frame = written
    if len({name.lower() for name in names}) < len(names):
        frame = written.toDF(*(f"_{place}" for place in range(len(names))))
    columns = dict(zip(names, frame.columns, strict=True))

    def leaf(field: Field) -> Column:
        if field.name in derived:
            return derived[field.name][0]
        whole = frame[backticked([columns[field.path[0]]])]
        return reduce(lambda cell, name: cell.getField(name), field.path[1:], whole)

    frame = frame.select("*", *(leaf(f).alias(f"{WORK}leaf{at}") for at, f in enumerate(chosen)))
    # Each cell is read once, in a step of its own, however many conditions test it.
    read, writers = [], []
    for place, (field, column) in enumerate(zip(chosen, used.matcher.columns, strict=True)):
        notation = {} if field.name in derived else source.notations.get(field.name, {})
        read.append(f"{respelt_sql(f'{WORK}leaf{place}', notation)} AS {WORK}cell{place}")
        writers.append(ColumnSql(f"{WORK}cell{place}", field.type, column.reading).on_any_rows())
    frame = frame.selectExpr("*", *read)

    if not (is_lazy or frame.isStreaming):
        _look_for_known(frame, used.matcher, writers)
    predicates = [
        writer.predicate(condition)
        for writer, column in zip(writers, used.matcher.columns, strict=True)
        for condition in column.conditions
    ]
    *first, last = steps(predicates)
    for step in (*first, [f"{sql} AS {WORK}added{place}" for place, sql in enumerate(last)]):
        frame = frame.selectExpr("*", *step)
    return frame, [frame[f"{WORK}added{place}"] for place in range(len(last))]


def with_columns(
    frame: DataFrame,
    written: DataFrame,
    added: Mapping[str, Column],
    metadata: Mapping[str, dict[str, Any]] | None = None,
) -> DataFrame:
    """Return the columns of `written` and the `added` ones, from the frame of `with_steps`."""
    names, notes = written.columns, metadata or {}
    new = [column.alias(name, metadata=notes.get(name, {})) for name, column in added.items()]
    frame = frame.select("*", *new).drop(*frame.columns[len(names) :])
    return frame if frame.columns[: len(names)] == names else frame.toDF(*names, *added)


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
