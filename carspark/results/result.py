"""What a run found, and how it was made."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The rules of one run. Every field but `rules` is plain JSON data, stored in run.json."""

    rules: pa.Table  # most significant first
    n_rows: int  # rows with a label
    n_patterns: int  # patterns tested
    n_tests: int  # tests that the correction counts
    n_uncorrected: int  # rules with p <= alpha
    n_significant: int  # rules that pass the correction, before `min_confidence`
    min_support: int  # in rows, as used
    threshold: float  # the cut-off on raw p-values; 0 if no p-value could have passed
    class_totals: dict[str, int]
    #: For each column: name, read_as, items (how many), missing (cells), cuts and note.
    columns: list[dict[str, Any]]
    warnings: list[str]
    options: dict[str, Any]  # every option of `mine`, as used
    #: Under a holdout: exploratory_rows, evaluation_rows and exploratory_tests.
    holdout: dict[str, int] | None
    #: On a falling grid `log10_p`: how many tests were `observed` at or below each point, and
    #: (after permutation FDR, else None) how many a permutation gave on average, as `permuted`.
    p_values: dict[str, Any]
    null_minima: list[float]  # log10 of each permutation's smallest p-value; may be empty
    stage_seconds: dict[str, float]
    source: str
    engine: str
    run_id: str
    run_time: str  # ISO 8601, UTC
    version: str

    @property
    def key_rules(self) -> pa.Table:
        """The few significant rules that account for the rest, in order."""
        return self.rules.filter(pc.is_valid(self.rules["key_rank"])).sort_by("key_rank")

    def to_pandas(self) -> Any:
        """The rules as a pandas frame."""
        return self.rules.to_pandas()

    def to_spark(self, spark: SparkSession | None = None) -> DataFrame:
        """The rules as a frame of `spark`, by default the active session."""
        from carspark.engines.session import active_session
        from carspark.tables.frames.spark import spark_frame

        return spark_frame(self.rules, spark or active_session())

    def apply(
        self,
        data: Any,
        *,
        rules: Literal["key", "significant"] = "key",
        spark: SparkSession | None = None,
        **read_options: Any,
    ) -> Any:
        """`data` with one more column, `rule_ids`: the rules that each row matches.

        A frame gives a frame of its own kind, and a path an Arrow table. With `spark`, the answer
        is always a Spark frame. `read_options` are those of `mine` that say how to open a table.
        """
        from carspark.results.tagging import apply

        return apply(self, data, rules, spark, read_options)

    def validate(self, data: Any, *, spark: SparkSession | None = None, **options: Any) -> pa.Table:
        """Test the rules on new rows. Each gets a `status`: "holds", "reversed", "not confirmed"
        or "too few rows".

        The options are `rules` ("key" or "significant"), `correction` ("holm", "bonferroni", "bh",
        "by" or "none"), `alpha`, and those of `mine` that say how to open a table.
        """
        from carspark.results.validation import validate

        return validate(self, data, spark, options)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write rules.parquet, run.json and report.html to a folder or URI, all or nothing."""
        from carspark.results.store import save

        save(self, folder, overwrite=overwrite)

    def save_table(
        self,
        name: str,
        *,
        mode: Literal["error", "append", "overwrite"] = "error",
        spark: SparkSession | None = None,
    ) -> None:
        """Write the rules, with the run's `run_id` and `run_time`, to a catalog table."""
        from carspark.results.catalog import save_table

        save_table(self, name, mode=mode, spark=spark)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one web page that needs no network."""
        from carspark.report.page import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        from carspark.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from carspark.report.notebook import as_html

        return as_html(self)
