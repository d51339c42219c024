"""Results as tables in a Spark catalog, through calls that Spark Connect has too."""

from __future__ import annotations

import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args
from urllib.parse import unquote

import pyarrow as pa

from carspark.basics.declare import build
from carspark.basics.errors import InputError, suggest
from carspark.conditions.rule_set import Content, RuleSet, chosen_content, was_mined
from carspark.conditions.schema import FINDINGS, MEAN_FINDINGS, RULES
from carspark.engines.session import active_session
from carspark.results.options import ContentOptions
from carspark.results.storing.shared_folders import require_shared, unshared
from carspark.tables.frames.spark import spark_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


Mode = Literal["error", "append", "overwrite"]
Held = Literal["rules", "findings", "tagged rows", "predictions"]

RULES_COLUMNS = [*RULES.names, "run_id", "run_time"]
#: A table's rows have no order, so `finding_rank` keeps that of the findings.
FINDINGS_COLUMNS, _MEAN_COLUMNS = (
    [*schema.names, "finding_rank", "run_id", "run_time"] for schema in (FINDINGS, MEAN_FINDINGS)
)
#: The table property that marks a table as carspark's. Its value says what the table holds.
_MARK = "carspark.content"
#: Formats that replace a table in one commit, and keep its history and its grants.
_TRANSACTIONAL = ("delta", "iceberg")
_NAME_PART = r"`(?:[^`]|``)+`|[^.`\s;]+"


def save_table(
    result: RuleSet,
    name: str,
    *,
    mode: Mode = "error",
    content: Content | None = None,
    spark: SparkSession | None = None,
) -> None:
    """Write the rules or the findings, each with the run's `run_id` and `run_time`, to a table."""
    from pyspark.sql import functions

    (asked,) = build({"content": content}, ContentOptions)
    content, table = chosen_content(asked.content, was_mined(result)), result.rules
    if content == "findings":
        ranks = pa.array(range(1, len(result.findings) + 1), pa.int32())
        table = result.findings.append_column("finding_rank", ranks)
    # One file, so that an append is all or nothing in plain file formats too.
    rules = spark_frame(table, spark or active_session()).coalesce(1)
    run_id = functions.lit(result.run_id).alias("run_id")
    run_time = functions.lit(result.run_time).cast("timestamp").alias("run_time")
    write_table(rules.select("*", run_id, run_time), name, mode, content)


def check_rules_table(
    spark: SparkSession, name: str, mode: Mode, content: Content = "rules"
) -> None:
    """Refuse now what `save_table` would refuse after the work."""
    table = _Table.named(spark, name)
    columns = FINDINGS_COLUMNS if content == "findings" else RULES_COLUMNS
    table.check_schema_exists()
    # Whether findings are about a mean may be known only once the table is read.
    if content == "findings" and table.exists() and "base_mean" in table.columns():
        columns = _MEAN_COLUMNS
    _check(table, mode, content, columns)


def holds_run(spark: SparkSession, name: str, run_id: str) -> bool:
    """Tell whether a table has rows of a run."""
    table = _Table.named(spark, name)
    table.check_schema_exists()
    if not table.exists() or "run_id" not in table.columns():
        return False
    frame = spark.table(table.sql)
    return not frame.where(frame["run_id"] == run_id).isEmpty()


def write_table(frame: DataFrame, name: str, mode: Mode, content: Held) -> None:
    """Write a frame. Only a table that carspark made for the same content is ever replaced."""
    table = _Table.named(frame.sparkSession, name)
    _check(table, mode, content, frame.columns)
    if not table.exists():
        # Left unnamed, the format would be Hive's text in Spark 3.
        table.create(frame, content, _setting(table.spark, "spark.sql.sources.default"))
    elif mode == "append":
        order = [frame[_quoted(column)] for column in table.columns()]
        frame.select(*order).write.insertInto(table.sql)
    elif (format_ := table.format()) in _TRANSACTIONAL:
        frame.writeTo(table.sql).using(format_).tableProperty(_MARK, content).replace()
    else:
        _swap(table, frame, content)


def is_in_memory(spark: SparkSession, name: str) -> bool:
    """Return whether the table would be in a catalog that ends with the session."""
    return (
        _Table.named(spark, name).in_built_in_catalog()
        and _setting(spark, "spark.sql.catalogImplementation") == "in-memory"
    )


def _check(table: _Table, mode: Mode, content: Held, columns: list[str]) -> None:
    if mode not in get_args(Mode):
        raise InputError(f"mode cannot be {mode!r}. {suggest(str(mode), get_args(Mode))}")
    table.check_schema_exists()
    _recover(table)
    if table.in_built_in_catalog() and (folder := table.schema_folder()):
        require_shared(table.spark, folder, f"the table {table}")
    if not table.exists():
        return
    if mode == "error":
        raise InputError(
            f"The table {table} exists. Choose another name, or pass --append or --overwrite "
            '(mode="append" or mode="overwrite" in Python).'
        )
    if mode == "overwrite" and table.content() != content:
        raise InputError(
            f"The table {table} is not a table of {content} that carspark made, so it will not be "
            "replaced. Drop it, or choose another name."
        )
    # A table of findings from before format 3 has no `topic`, and is appended to without it.
    optional = {"topic"} if content == "findings" else set()
    if mode == "append" and (differing := sorted((set(table.columns()) ^ set(columns)) - optional)):
        raise InputError(
            f"Cannot append to the table {table}: its columns are not those of the {content} "
            f"({differing[0]!r} is in only one of the two). Choose another name."
        )


def _swap(table: _Table, frame: DataFrame, content: Held) -> None:
    """Replace by renaming, since Spark's own overwrite deletes the old files before it writes."""
    # A killed write leaves files that block its name for good, so each write takes a fresh one.
    staged, earlier = table.sibling(f"new_{uuid.uuid4().hex[:8]}"), table.sibling("earlier")
    try:
        staged.create(frame, content, table.format())
        table.rename(earlier)
        staged.rename(table)
    finally:
        _recover(table)
    for leftover in table.siblings("new_"):
        if leftover.content() == content:
            leftover.drop()


def _recover(table: _Table) -> None:
    """Finish or undo a swap that stopped while the earlier table was set aside."""
    earlier = table.sibling("earlier")
    if earlier.exists() and earlier.content():
        if not table.exists():
            earlier.rename(table)
        elif table.content():
            earlier.drop()


def _setting(spark: SparkSession, key: str) -> str | None:
    from pyspark.errors import PySparkException

    with suppress(PySparkException):  # Databricks serverless hides its settings
        return spark.conf.get(key)
    return None


def _quoted(part: str) -> str:
    return "`" + part.replace("`", "``") + "`"


@dataclass(frozen=True)
class _Table:
    """A name in a catalog, which need not exist."""

    spark: SparkSession
    schema: tuple[str, ...]  # the catalog and the schema, as far as they were given
    name: str

    @classmethod
    def named(cls, spark: SparkSession, name: str) -> _Table:
        if not re.fullmatch(rf"(?:{_NAME_PART})(?:\.(?:{_NAME_PART}))*", name):
            raise InputError(f"{name!r} is not a table name. Write it as catalog.schema.table.")
        if "${" in name:
            raise InputError(f"Spark would replace ${{...}} in the table name {name!r}. Rename it.")
        *schema, last = (
            part[1:-1].replace("``", "`") if part.startswith("`") else part
            for part in re.findall(_NAME_PART, name)
        )
        table = cls(spark, tuple(schema), last)
        if table.in_built_in_catalog() and not re.fullmatch(r"\w+", last, re.ASCII):
            raise InputError(
                f"Spark's catalog cannot name a table {last!r}. Use letters, digits and _ only."
            )
        return table

    def __str__(self) -> str:
        return ".".join([*self.schema, self.name])

    @property
    def sql(self) -> str:
        return ".".join(map(_quoted, [*self.schema, self.name]))

    def sibling(self, role: str) -> _Table:
        return _Table(self.spark, self.schema, f"{self.name}__carspark_{role}")

    def siblings(self, role: str) -> list[_Table]:
        """List the working tables beside this one whose role starts with `role`."""
        start = self.sibling(role).name.lower()
        listed = self.spark.sql(f"SHOW TABLES IN {self._schema_sql()}").collect()
        names = [row.tableName for row in listed if row.tableName.lower().startswith(start)]
        return [_Table(self.spark, self.schema, name) for name in names]

    def check_schema_exists(self) -> None:
        from pyspark.errors import AnalysisException

        with suppress(AnalysisException):  # raised for an unknown catalog
            if not self.schema or self.spark.catalog.databaseExists(self._schema_sql()):
                return
        raise InputError(
            f"Cannot write the table {self}: there is no schema {'.'.join(self.schema)}. "
            "Create it, or choose another name."
        )

    def schema_folder(self) -> str | None:
        """Return where the schema keeps its tables, if that is on a disk."""
        uri = self.spark.catalog.getDatabase(self._schema_sql()).locationUri or ""
        return unquote(uri) if uri.startswith("file:") else None

    def exists(self) -> bool:
        return self.spark.catalog.tableExists(self.sql)

    def columns(self) -> list[str]:
        return self.spark.table(self.sql).columns

    def content(self) -> str | None:
        """Return what carspark made the table for, or None if it is someone else's."""
        properties = self.spark.sql(f"SHOW TBLPROPERTIES {self.sql}").collect()
        return next((row.value for row in properties if row.key == _MARK), None)

    def format(self) -> str | None:
        rows = self.spark.sql(f"DESCRIBE TABLE EXTENDED {self.sql}").collect()
        # The columns come first, and one of them may be called Provider.
        return next((row[1].lower() for row in reversed(rows) if row[0] == "Provider"), None)

    def create(self, frame: DataFrame, content: Held, format_: str | None) -> None:
        writer = frame.writeTo(self.sql).tableProperty(_MARK, content)
        (writer.using(format_) if format_ else writer).create()
        # Spark writes a Parquet file even for no rows.
        if format_ == "parquet" and not self.spark.table(self.sql).inputFiles():
            self.drop()
            raise unshared(f"the table {self}", "the executors' files did not arrive there")

    def rename(self, to: _Table) -> None:
        self.spark.sql(f"ALTER TABLE {self.sql} RENAME TO {_quoted(to.name)}").collect()

    def drop(self) -> None:
        self.spark.sql(f"DROP TABLE IF EXISTS {self.sql}").collect()

    def _schema_sql(self) -> str:
        return ".".join(map(_quoted, self.schema or [self.spark.catalog.currentDatabase()]))

    def in_built_in_catalog(self) -> bool:
        catalog = self.schema[0] if len(self.schema) > 1 else self.spark.catalog.currentCatalog()
        return catalog == "spark_catalog"
