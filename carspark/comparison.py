"""Several corrections on one table, which is read and mined once where they allow."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from carspark.corrections.verdict import Verdict
from carspark.declare import build
from carspark.engines.choice import engine_for
from carspark.job import MiningJob
from carspark.mining import open_for_mining
from carspark.options import MineOptions
from carspark.rules.build import describe, kept_rules
from carspark.rules.remarks import warnings_of
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")
_SHARED_STAGES = ("profile", "encode", "mine", "test")


@dataclass(frozen=True)
class Outcome:
    """What one correction passed."""

    seconds: float  # of the correction alone, without reading, mining and testing
    verdict: Verdict
    options: MineOptions
    class_names: list[str]

    @property
    def correction(self) -> str:
        return self.options.correction

    @property
    def threshold(self) -> float:
        return self.verdict.adjusted.threshold

    @property
    def n_tests(self) -> int:
        return self.verdict.tests.size

    @property
    def n_significant(self) -> int:
        return int(np.count_nonzero(self.verdict.adjusted.p <= self.options.alpha))

    def rules(self) -> pa.Table:
        """The rules that `mine` would return, without key rules. It needs a table of one shard."""
        kept = kept_rules(self.verdict, self.options)
        return pa.table(describe(self.verdict, kept, self.class_names, self.options, {}))


def compare(
    data: Any,
    corrections: Sequence[str],
    *,
    spark: SparkSession | None = None,
    warn: bool = True,
    **options: Any,
) -> list[Outcome]:
    """The outcome of each correction. Only the holdouts use `holdout_column`; no rule does."""

    source, options = open_for_mining(data, {**options, "correction": "holdout-fwer"}, spark)

    def settings(correction: str) -> Any:
        column = options.get("holdout_column") if correction.startswith("holdout") else None
        given = {**options, "correction": correction, "holdout_column": column}
        return build(given, MineOptions, ReadOptions)[0]

    each, widest = [settings(correction) for correction in corrections], settings("holdout-fwer")
    outcomes = []
    with closing(engine_for(source, spark, widest.threads, widest.scratch)) as engine:
        job = MiningJob(source, widest, engine)
        for mining in each:
            start = _own_time(job)
            verdict = job.run(mining)
            outcomes.append(Outcome(_own_time(job) - start, verdict, mining, job.classes.names))
    if warn:
        for warning in warnings_of(job, outcomes[0].verdict.mined, each[0]):
            log.warning("%s", warning)
    return outcomes


def _own_time(job: MiningJob) -> float:
    return time.perf_counter() - sum(job.stages.seconds.get(stage, 0) for stage in _SHARED_STAGES)
