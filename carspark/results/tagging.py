"""`Result.apply`: tag each row of a table with the rules that it matches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from carspark.declare import build
from carspark.meaning.matching import tags_of
from carspark.meaning.notations import respelt
from carspark.meaning.rule_set import RuleSet
from carspark.meaning.schema import TAGS
from carspark.results.in_use import RulesInUse, check_untagged, warn_of_unknown
from carspark.results.options import UseOptions
from carspark.results.tagging_on_spark import tagged_frame
from carspark.tables.fields import values
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, SparkSource

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_TAG_TYPE = pa.list_(pa.string())
_ROW = "_carspark_row"


def apply(result: RuleSet, data: Any, spark: SparkSession | None, given: Mapping[str, Any]) -> Any:
    """`data` with the column `rule_ids`, as a table of the kind that `Result.apply` says."""
    options, reading = build(given, UseOptions, ReadOptions)
    used = RulesInUse.of(result, options.rules, options.form)
    is_pandas = spark is None and comes_from(data, "pandas") and hasattr(data, "columns")
    added = {_ROW: np.arange(len(data))} if is_pandas and reading.where else None
    source = open_table(
        data, reading, spark, notations=used.notations, needed=used.names, added=added
    )
    if isinstance(source, SparkSource):
        return tagged_frame(used, source, source.frame.sparkSession)
    if spark is not None:
        return tagged_frame(used, source, spark)
    table = tagged_batches(used, source).read_all()
    # Adding to the user's own frame keeps its types, and cells that Arrow would have changed.
    if is_pandas:
        rows = _renumbered(data.iloc[table[_ROW].to_numpy()]) if added else data
        return rows.assign(**{TAGS: np.fromiter(table[TAGS].to_pylist(), object, len(table))})
    if comes_from(data, "polars"):
        import polars

        tagged: Any = polars.from_arrow(table)
        is_at_hand = isinstance(data, polars.DataFrame) and not reading.where
        return data.with_columns(tagged[TAGS]) if is_at_hand else tagged
    return table


def _renumbered(frame: Any) -> Any:
    """A pandas frame with a fresh index. Named levels of the old one become columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def tagged_batches(used: RulesInUse, source: LocalSource) -> pa.RecordBatchReader:
    """The table's rows as they are written, in order, with their tags."""
    check_untagged(source)
    fields, columns = used.fields_among(source.fields), used.matcher.columns
    ids, reader = used.rules["rule_id"].combine_chunks(), source.whole()
    schema = reader.schema.remove_metadata().append(pa.field(TAGS, _TAG_TYPE))

    def tagged() -> Iterator[pa.RecordBatch]:
        unknown, n_rows = list(range(len(columns))), 0
        for batch in reader:
            arrays = [respelt(values(batch, f), source.notations.get(f.name, {})) for f in fields]
            unknown = [place for place in unknown if not columns[place].holds_known(arrays[place])]
            n_rows += batch.num_rows
            for rows, bitmaps in used.matcher.matches(arrays, batch.num_rows):
                part, tags = batch.slice(rows.start, len(rows)), tags_of(bitmaps, len(rows), ids)
                yield pa.RecordBatch.from_arrays([*part.columns, tags], schema=schema)
        if n_rows:
            warn_of_unknown(columns[place].name for place in unknown)

    return pa.RecordBatchReader.from_batches(schema, tagged())
