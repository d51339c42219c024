"""`carspark.mine`."""

from __future__ import annotations

import logging
import numbers
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from carspark.declare import build, documented
from carspark.engines.choice import engine_for
from carspark.items.choose import FEW_VALUES
from carspark.job import MiningJob
from carspark.meaning.notations import Notations
from carspark.options import MineOptions
from carspark.result_builder import build_result
from carspark.results.result import Result
from carspark.tables.labels import column_name, is_values, label_name
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, Source
from carspark.warm_up import compiling_ahead

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")


@documented(MineOptions, ReadOptions)
def mine(data: Any, *, spark: SparkSession | None = None, **options: Any) -> Result:
    """Find the class association rules of a table that survive correction for multiple testing.

    `data` is a Spark DataFrame, which runs on Spark; or a path, an open file, a pandas or Polars
    frame, an Arrow table, a NumPy array or a SciPy sparse matrix, which run in-process unless a
    session is given as `spark`. `label` names a column, or is a Series or array of the labels.

    By default, the chance that even one significant rule is false is at most `alpha`, if rows are
    independent; where they are not, give `strata`, `group` or `weights`. The method is that of
    Liu, Zhang and Wong, "Controlling False Positives in Association Rule Mining" (2011). Bad
    options or input raise `InputError`.
    """
    source, options = open_for_mining(data, options, spark)
    mining, _ = build(options, MineOptions, ReadOptions)
    engine = engine_for(source, spark, mining.threads, mining.scratch)
    with closing(engine), compiling_ahead(mining.threads):
        job = MiningJob(source, mining, engine)
        result = build_result(job, job.run(mining), mining)
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def open_for_mining(
    data: Any, given: Mapping[str, Any], spark: SparkSession | None
) -> tuple[Source, dict[str, Any]]:
    """Open a table, and complete the options: `label` as a name, and its codes as categorical."""
    options, label, added = dict(given), given.get("label"), {}
    if is_values(label):
        options["label"] = label_name(label)
        added = {options["label"]: label}
    elif isinstance(label, numbers.Integral | tuple) and not isinstance(label, bool):
        options["label"] = column_name(label)
    mining, reading = build(options, MineOptions, ReadOptions)
    named = [mining.label, *(mining.columns or ()), *mining.exclude, *mining.categorical]
    named += filter(None, [mining.holdout_column, mining.group, mining.weights, *mining.strata])
    known = unparsed_baskets(mining)
    source = open_table(data, reading, spark, notations=known, needed=named, added=added)
    if codes := _codes_to_keep_whole(source, mining):
        options["categorical"] = list(dict.fromkeys([*mining.categorical, *codes]))
    return source, options


def unparsed_baskets(options: MineOptions) -> Notations:
    """The notations that leave the cells of `baskets` as written: there, 1,2 is no number."""
    return {name.strip(): {} for name in options.baskets}


def _codes_to_keep_whole(source: Source, options: MineOptions) -> list[str]:
    """The columns that the table declares to be codes, and that would be binned as numbers."""
    if not isinstance(source, LocalSource) or options.discretize == "none":
        return []
    most_unbinned = FEW_VALUES if options.discretize == "quantile" else 0
    cut = {name.casefold() for name in options.cuts or ()}
    return [
        name
        for name, count in source.codes.items()
        if count > most_unbinned and name.casefold() not in cut
    ]
