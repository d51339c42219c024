"""Rules that were mined on gathered baskets cannot be matched to the single lines of an order."""

import logging

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.conditions import cells
from carspark.results.applying.bound_rules import BoundRules
from carspark.tables.frames.spark import select
from carspark.tables.source import Field, LocalSource, Source, SparkSource

log = logging.getLogger("carspark")


def check_whole_baskets(used: BoundRules, source: Source) -> None:
    """Refuse a table in which a group has several rows, and warn where that cannot be known."""
    if (group := used.gathered_by) is None:
        return
    why = f"The rules speak of all the rows of each {group!r} taken together as one basket"
    field = next((f for f in source.fields if f.name.casefold() == group.casefold()), None)
    if field is None or (isinstance(source, SparkSource) and source.frame.isStreaming):
        log.warning("%s", f"{why}. Here each row is taken to be a whole basket.")
    elif _repeats(source, field) if isinstance(source, LocalSource) else _on_spark(source, field):
        raise InputError(
            f"{why}, but this table has several rows for one {group!r}. Gather them first, with "
            "their items in a list: by groupby(...).agg(list) in pandas, or collect_list in Spark."
        )


def _repeats(source: LocalSource, field: Field) -> bool:
    seen = []
    for batch in (batch for part in source.parts([field]) for batch in part()):
        indices, values = cells.words(batch.column(0))
        seen.append(values.take(indices[indices < len(values)]))
        if len(pc.unique(seen[-1])) < len(seen[-1]):
            return True
    groups = pa.chunked_array(seen, pa.string()).cast(pa.large_string())
    return len(pc.unique(groups)) < len(groups)


def _on_spark(source: SparkSource, field: Field) -> bool:
    sizes = select(source, [field]).dropna().groupBy("c0").count()
    return bool(sizes.where(sizes["count"] > 1).take(1))
