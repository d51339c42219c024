"""`Result.apply`: tag each row of a table with the rules that it matches."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.compiled.bits import ONE, lowest_bit
from carspark.compiled.kernel import kernel
from carspark.declare import build, require
from carspark.errors import InputError
from carspark.meaning import cells
from carspark.meaning.matching import Matcher, chosen_rules, matcher_for
from carspark.meaning.notations import respelt
from carspark.meaning.rule_set import RuleSet
from carspark.meaning.schema import TAGS
from carspark.meaning.sql import ColumnSql, quoted
from carspark.tables.fields import values
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.frames.spark import respelt_frame, spark_source, to_frame
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import Field, LocalSource, SparkSource

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_TAG_TYPE = pa.list_(pa.string())
_SPELLED_OUT = 400  # conditions; Spark cannot compile an expression of many more


def apply(
    result: RuleSet, data: Any, which: str, spark: SparkSession | None, options: Mapping[str, Any]
) -> Any:
    require(which in ("key", "significant"), "rules", which, "'key' or 'significant'")
    (reading,) = build(options, ReadOptions)
    source = open_table(data, reading, spark)
    if isinstance(source, SparkSource):
        return _tagged_frame(result, source, which)
    if spark is not None:
        return _tagged_frame(
            result,
            respelt_frame(spark_source(source.name, to_frame(source, spark)), source.notations),
            which,
        )
    table = tagged_batches(result, source, which).read_all()
    # Adding to the user's own frame keeps its index and its types.
    if comes_from(data, "pandas"):
        if reading.where:
            return table.to_pandas()
        return data.assign(**{TAGS: np.fromiter(table[TAGS].to_pylist(), object, len(table))})
    if comes_from(data, "polars"):
        import polars

        return polars.from_arrow(table)
    return table


def tagged_batches(result: RuleSet, source: LocalSource, which: str) -> pa.RecordBatchReader:
    """The table's rows, in order, with their tags."""
    _refuse_taken(source.fields)
    rules = chosen_rules(result, which)
    matcher, ids = matcher_for(result, rules, source.fields), rules["rule_id"].combine_chunks()
    reader = source.whole()
    schema = reader.schema.remove_metadata().append(pa.field(TAGS, _TAG_TYPE))

    def tagged() -> Iterator[pa.RecordBatch]:
        for batch in reader:
            start = 0
            leaves = [
                respelt(values(batch, f), source.notations.get(f.name, {})) for f in matcher.fields
            ] or [batch.column(0)]
            flat = pa.RecordBatch.from_arrays(leaves, list(map(str, range(len(leaves)))))
            for part, bitmaps in matcher.matches(flat):
                rows, start = batch.slice(start, part.num_rows), start + part.num_rows
                tags = _tags(bitmaps, part.num_rows, ids)
                yield pa.RecordBatch.from_arrays([*rows.columns, tags], schema=schema)

    return pa.RecordBatchReader.from_batches(schema, tagged())


def _refuse_taken(fields: Sequence[Field]) -> None:
    if any(field.path[0].lower() == TAGS for field in fields):
        raise InputError(f"The table already has a column {TAGS!r}. Rename or drop it.")


def _tags(bitmaps: Array, n_rows: int, ids: pa.StringArray) -> pa.ListArray:
    counts = np.zeros(n_rows + 1, np.int32)
    _deal(bitmaps, counts[1:], counts[:0])
    starts = np.cumsum(counts, dtype=np.int32)
    rules = np.empty(starts[-1], np.int32)
    _deal(bitmaps, starts.copy(), rules)
    return pa.ListArray.from_arrays(starts, ids.take(rules))


@kernel
def _deal(bitmaps: Array, places: Array, out: Array) -> None:
    """Write each rule at the place of each of its rows, if `out` has room, and advance it."""
    for rule in range(len(bitmaps)):
        for i, word in enumerate(bitmaps[rule]):
            while word:
                row = 64 * i + lowest_bit(word)
                word &= word - ONE
                if len(out):
                    out[places[row]] = rule
                places[row] += 1


def _tagged_frame(result: RuleSet, source: SparkSource, which: str) -> DataFrame:
    _refuse_taken(source.fields)
    rules, names = chosen_rules(result, which), source.frame.columns
    matcher = matcher_for(result, rules, source.fields)
    # Columns go by position, since Spark cannot tell "age" from "Age".
    aliases = {name: f"_{place}" for place, name in enumerate(names)}
    tags = _expression(matcher, list(_predicates(matcher, aliases)), rules["rule_id"].to_pylist())
    return source.frame.toDF(*aliases.values()).selectExpr("*", tags).toDF(*names, TAGS)


def _predicates(matcher: Matcher, aliases: Mapping[str, str]) -> Iterator[str]:
    for field, read_as, conditions in matcher.columns:
        cell = replace(field, path=(aliases[field.path[0]], *field.path[1:])).sql
        if read_as in cells.SCALES and cells.kind_of(field.type) == "text":
            # Spark would make numbers of more spellings than mining does, such as 007 and 3d.
            form = quoted(cells.FORMS[cells.SCALES.index(read_as)])
            cell = f"if(trim({cell}) RLIKE {form}, {cell}, NULL)"
        yield from map(
            ColumnSql(cell, field.type, read_as, matcher.na_values).predicate, conditions
        )


def _expression(matcher: Matcher, predicates: list[str], ids: list[str]) -> str:
    numbers = matcher.rules.items.tolist()
    rules = [numbers[start:stop] for start, stop in pairwise(matcher.rules.starts.tolist())]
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
