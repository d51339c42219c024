"""`carspark.find`: the findings alone, in two passes over the table."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

from carspark.basics.declare import documented, require
from carspark.engines.choice import engine_for
from carspark.findings.job import findings_of, least_support
from carspark.flows.opening import opened
from carspark.flows.result_fields import result_of, without_rules
from carspark.flows.warm_up import compiling_ahead
from carspark.options import FindOptions
from carspark.prepared.table import PreparedTable
from carspark.results.result import Result
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@documented(FindOptions, ReadOptions)
def find(data: Any, *, spark: SparkSession | None = None, **options: Any) -> Result:
    """Find the few kinds of rows that differ the most on an outcome.

    `data` and `label` are as in `mine`, and so are the findings. No rules are mined, which is much
    quicker, so the result's `rules` are empty. A label that is a number or a duration gets findings
    about its mean.

    The chance that any finding has even one condition that does not matter is at most `alpha`, if
    rows are independent; where they are not, give `strata`, `group` or `weights`. Bad options or
    input raise `InputError`.
    """
    source, checked = opened(data, options, spark, FindOptions)
    require(checked.max_findings > 0, "max_findings", checked.max_findings, "1 or more")
    engine = engine_for(source, spark, checked.threads, checked.scratch)
    with closing(engine), compiling_ahead("find", checked.threads):
        table = PreparedTable(source, checked, engine)
        with table.stages("find"):
            fields = without_rules(table, checked, least_support(table, checked))
            fields |= findings_of(table, checked)
    return result_of(table, checked, fields)
