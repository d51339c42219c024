"""Several corrections on one table, which is read and mined once where they allow."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from carspark.basics.declare import build
from carspark.engines.choice import engine_for
from carspark.flows.opening import opened
from carspark.mining.corrections.verdict import Verdict
from carspark.mining.job import MiningJob
from carspark.mining.remarks import warnings_of
from carspark.mining.rules.rule_table import describe, kept_rules
from carspark.options import MineOptions
from carspark.prepared.table import PreparedTable

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("carspark")
_SHARED_STAGES = ("profile", "encode", "mine", "test")


@dataclass(frozen=True)
class Corrected:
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
) -> list[Corrected]:
    """Run each correction. Only the holdouts use `holdout_column`; no rule does."""
    source, widest = opened(data, {**options, "correction": "holdout-fwer"}, spark, MineOptions)
    widest = replace(widest, max_findings=0)
    each = [
        build({**asdict(widest), "correction": name, "holdout_column": column}, MineOptions)[0]
        for name in corrections
        for column in [widest.holdout_column if name.startswith("holdout") else None]
    ]
    outcomes = []
    with closing(engine_for(source, spark, widest.threads, widest.scratch)) as engine:
        table = PreparedTable(source, widest, engine)
        job = MiningJob(table)
        for mining in each:
            start = _own_time(job)
            verdict = job.run(mining)
            outcomes.append(Corrected(_own_time(job) - start, verdict, mining, table.classes.names))
    if warn:
        for warning in warnings_of(table, outcomes[0].verdict.mined, each[0]):
            log.warning("%s", warning)
    return outcomes


def _own_time(job: MiningJob) -> float:
    return time.perf_counter() - sum(job.stages.seconds.get(stage, 0) for stage in _SHARED_STAGES)
