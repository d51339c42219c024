"""`carspark.mine`: the paper's job and the findings, side by side over one prepared table."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

from carspark.basics.declare import documented
from carspark.engines.choice import engine_for
from carspark.findings.job import findings_of
from carspark.flows.opening import opened
from carspark.flows.result_fields import result_of
from carspark.flows.warm_up import compiling_ahead
from carspark.mining.job import MiningJob
from carspark.mining.summary import summary_of
from carspark.options import MineOptions
from carspark.prepared.table import PreparedTable
from carspark.results.result import Result
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@documented(MineOptions, ReadOptions)
def mine(data: Any, *, spark: SparkSession | None = None, **options: Any) -> Result:
    """Find the class association rules of a table that survive correction for multiple testing.

    `data` is a Spark DataFrame, which runs on Spark; or a path, an open file, a pandas or Polars
    frame, an Arrow table, a NumPy array or a SciPy sparse matrix, which run in-process unless a
    session is given as `spark`. `label` names a column, or is a Series or array of the labels.

    By default, the chance that even one significant rule is false is at most `alpha`, if rows are
    independent; where they are not, give `strata`, `group` or `weights`. The method is that of
    Liu, Zhang and Wong, "Controlling False Positives in Association Rule Mining" (2011). The result
    also has the findings that `find` gives. Bad options or input raise `InputError`.
    """
    source, checked = opened(data, options, spark, MineOptions)
    engine = engine_for(source, spark, checked.threads, checked.scratch)
    with closing(engine), compiling_ahead("mine", checked.threads):
        table = PreparedTable(source, checked, engine)
        fields = summary_of(table, MiningJob(table).run(checked), checked)
        if checked.max_findings:
            with table.stages("find"):
                fields |= findings_of(table, checked)
    return result_of(table, checked, fields)
