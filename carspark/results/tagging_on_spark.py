"""`apply` on Spark: one SQL expression, so the executors need no Python."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING

from carspark.meaning.matching import Matcher
from carspark.meaning.notations import respelt_sql
from carspark.meaning.quoting import quoted
from carspark.meaning.schema import TAGS
from carspark.meaning.sql import ColumnSql
from carspark.results.in_use import RulesInUse, check_untagged, warn_of_unknown
from carspark.tables.frames.spark import spark_source, to_frame
from carspark.tables.source import Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_SPELLED_OUT = 400  # conditions; Spark cannot compile an expression of many more
_ROWS_LOOKED_AT = 10_000  # for values that the result knows


def tagged_frame(used: RulesInUse, source: Source, spark: SparkSession) -> DataFrame:
    """The table's rows as they are written, with their tags. `spark` takes in a local source."""
    check_untagged(source)
    written = to_frame(source, spark)
    fields = used.fields_among(spark_source(source.name, written).fields)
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

    _look_for_known(frame, used.matcher, writers)
    predicates = [
        writer.predicate(condition)
        for writer, column in zip(writers, used.matcher.columns, strict=True)
        for condition in column.conditions
    ]
    tags = _expression(used.matcher, predicates, used.rules["rule_id"].to_pylist())
    return frame.selectExpr(*aliases.values(), tags).toDF(*names, TAGS)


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


def _expression(matcher: Matcher, predicates: list[str], ids: list[str]) -> str:
    """The array of the ids of the rules that a row matches."""
    numbers = matcher.numbers.tolist()
    rules = [numbers[start:stop] for start, stop in pairwise(matcher.starts.tolist())]
    if len(numbers) <= _SPELLED_OUT:
        tags = [
            f"if({' AND '.join(predicates[number] for number in rule)}, {quoted(id)}, '')"
            for id, rule in zip(ids, rules, strict=True)
        ]
        return f"array_remove(array({', '.join([*tags, quoted('')])}), '')"
    # The rules become data. The outer function is there so that each condition is worked out once.
    text = json.dumps([{"id": id, "items": rule} for id, rule in zip(ids, rules, strict=True)])
    listed = f"from_json({quoted(text)}, 'array<struct<id: string, items: array<int>>>')"
    met = ", ".join(f"coalesce({predicate}, false)" for predicate in predicates)
    matching = f"filter({listed}, rule -> forall(rule.items, i -> met[i]))"
    return f"transform(array(array({met})), met -> {matching}.id)[0]"
