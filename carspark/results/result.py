"""`Result` and `load`. Each method hands on to a module that is imported only when it is used."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from carspark.basics.declare import build
from carspark.conditions.forms import Form, sql_in
from carspark.conditions.rule_set import Content, RuleSet, Which, chosen_rules, was_mined
from carspark.results.options import UseOptions
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(RuleSet):
    """The findings and the mined rules of one run, and how they were made."""

    def to_pandas(self) -> Any:
        """Return the mined rules, or the findings of `find`, as a pandas frame."""
        return (self.rules if was_mined(self) else self.findings).to_pandas()

    def to_spark(self, spark: SparkSession | None = None) -> DataFrame:
        """Return the mined rules, or the findings of `find`, in `spark` or the active session."""
        from carspark.engines.session import active_session
        from carspark.tables.frames.spark import spark_frame

        table = self.rules if was_mined(self) else self.findings
        return spark_frame(table, spark or active_session())

    def apply(
        self,
        data: Any,
        *,
        rules: Which | None = None,
        form: Form = "closed",
        spark: SparkSession | None = None,
        **read_options: Any,
    ) -> Any:
        """Return `data` with one more column, `rule_ids`: the rules that each row matches.

        A frame gives a frame of its own kind, and a path an Arrow table. With `spark`, the answer
        is always a Spark frame. `read_options` are those of `mine` that say how to open a table.

        `rules` is "key", "significant" or "findings". It defaults to the key rules, but a result of
        `find` has only findings.

        A row matches a rule's closed form, `antecedent`. With `form="shortest"` it need only have
        the items that are shown. With `rules="findings"` there is one form, the one that is shown.
        """
        from carspark.results.applying.adding import extended
        from carspark.results.applying.bound_rules import BoundRules
        from carspark.results.applying.tagging import Tags

        given = {"rules": rules, "form": form, **read_options}
        options, reading = build(given, UseOptions, ReadOptions)
        tags = Tags(BoundRules.of(self, options.rules, options.form))
        return extended(tags, data, spark, reading)

    def predict(self, data: Any, *, spark: SparkSession | None = None, **read_options: Any) -> Any:
        """Return `data` with each row's likeliest class, `prediction`, and its `probability`.

        The class is text. Both come from the findings' logistic model, or with no findings from the
        base rates. For a mean, `prediction` is a number, and stands alone. The kind of table that
        comes back, and the options, are as in `apply`. It warns if the result has `strata`, or one
        row of each `group`, where the figures can mislead.
        """
        from carspark.results.applying.adding import extended
        from carspark.results.applying.prediction import predictions_of

        (reading,) = build(read_options, ReadOptions)
        return extended(predictions_of(self), data, spark, reading)

    def validate(
        self, data: Any, *, label: Any = None, spark: SparkSession | None = None, **options: Any
    ) -> pa.Table:
        """Test the rules on new rows, with the result's strata, group and weights.

        Each gets a `status`: "holds", "reversed", "not confirmed" or "too few rows". A finding
        holds only if each of its conditions does too, within the rows that meet its others;
        `failed_condition` names one that does not.

        The options are `rules` and `form` (as in `apply`), `correction` ("holm", "bonferroni",
        "bh", "by" or "none"), `alpha`, and those of `mine` that say how to open a table. `label`
        is a Series or an array, for a table without the label's column.
        """
        from carspark.results.validating.validation import validate

        return validate(self, data, spark, options, label)

    def sql(self, *, rules: Which | None = None, form: Form = "closed") -> dict[str, str]:
        """Return each rule's Spark SQL predicate, by its `rule_id`. Options are as in `apply`."""
        (options,) = build({"rules": rules, "form": form}, UseOptions)
        chosen = chosen_rules(self, options.rules)
        return dict(zip(chosen["rule_id"].to_pylist(), sql_in(chosen, options.form), strict=True))

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        spark: SparkSession | None = None,
    ) -> None:
        """Write rules.parquet, run.json and report.html to a folder or URI, all or nothing.

        A URI may be any that `spark` can reach, by default the active session.
        """
        from carspark.results.storing.store import save

        save(self, folder, overwrite, spark)

    def save_table(
        self,
        name: str,
        *,
        mode: Literal["error", "append", "overwrite"] = "error",
        content: Content | None = None,
        spark: SparkSession | None = None,
    ) -> None:
        """Write the "rules" or the "findings", with `run_id` and `run_time`, to a catalog table.

        `content` defaults to the rules, but a result of `find` has only findings.
        """
        from carspark.results.storing.catalog import save_table

        save_table(self, name, mode=mode, content=content, spark=spark)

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


def load(folder: str | os.PathLike[str], *, spark: SparkSession | None = None) -> Result:
    """Return the last result that was saved whole in a folder or URI.

    A URI may be any that `spark` can reach, by default the active session.
    """
    from carspark.results.storing.store import read

    return Result(**read(folder, spark))
