"""What `apply` and `predict` share: from a stored result and a table, to rows with more columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from carspark.basics.declare import option
from carspark.basics.errors import InputError
from carspark.cli import places
from carspark.cli.command import Settings
from carspark.cli.options import OutputOptions, ResultOptions
from carspark.cli.streams import tell, write_bytes
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from carspark.conditions.rule_set import RuleSet
    from carspark.results.applying.bound_rules import Addition
    from carspark.results.storing.catalog import Held
    from carspark.tables.source import Source


@dataclass(frozen=True, kw_only=True)
class RowsOptions(OutputOptions):
    output: str | None = option(
        None, "a .csv or .parquet file, or a new folder of Parquet (default: CSV, printed)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output is not None and self.output_table is not None:
            raise InputError("Give either --output or --output-table, not both.")


def write_rows(
    settings: Settings, addition_of: Callable[[RuleSet], Addition], last_column: str, content: Held
) -> None:
    """Write the table with the added columns, which end in `last_column`."""
    from carspark.results.applying import tagged_files
    from carspark.results.applying.adding_on_spark import extended_frame
    from carspark.results.result import load
    from carspark.results.storing import catalog, export
    from carspark.results.storing.file_systems import spark_may_reach
    from carspark.tables.locations import without_credentials
    from carspark.tables.opening import open_table

    folder = settings.checked(ResultOptions).result
    places.check_input(settings)
    options = settings.checked(RowsOptions)
    output, table, overwrite = options.output, options.output_table, options.overwrite
    # What needs no session is refused before Spark starts.
    if output is not None and not spark_may_reach(output):
        tagged_files.check(output, overwrite, last_column, on_spark=places.needs_spark(settings))
    result = None if spark_may_reach(folder) else load(folder)

    with places.session(settings) as spark:
        if output is not None and spark_may_reach(output):
            tagged_files.check(
                output, overwrite, last_column, on_spark=spark is not None, spark=spark
            )
        addition = addition_of(result or load(folder, spark=spark))
        used = addition.used
        source = places.open_input(settings, spark, used.notations)
        source = open_table(source, ReadOptions(), notations=used.notations)  # for a --table
        if spark is not None and table is not None:
            places.warn_if_catalog_is_forgotten(spark, table)
            frame = extended_frame(addition, source, spark)
            catalog.write_table(frame, table, options.mode, content)
            tell(f"Wrote the {content} to the table {table}")
        elif output is None:
            rows = _streamed(addition, source)
            write_bytes(export.csv_chunks(rows.schema.names, rows))
        else:
            if spark is not None and tagged_files.is_folder(output):
                tagged_files.write_frame(extended_frame(addition, source, spark), output)
            else:
                tagged_files.write(_streamed(addition, source), output, overwrite, spark)
            tell(f"Saved the {content} in {without_credentials(output)}")


def _streamed(addition: Addition, source: Source) -> pa.RecordBatchReader:
    """The rows with the added columns, streamed through this process."""
    from carspark.results.applying.adding import extended_batches
    from carspark.results.applying.adding_on_spark import extended_frame
    from carspark.results.applying.tagged_files import frame_batches
    from carspark.tables.source import LocalSource

    if isinstance(source, LocalSource):
        return extended_batches(addition, source)
    return frame_batches(extended_frame(addition, source, source.frame.sparkSession))
