"""`carspark apply`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from carspark.cli import places
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, OutputOptions, ResultOptions, SparkOptions
from carspark.cli.streams import tell, write_bytes
from carspark.declare import option
from carspark.errors import InputError
from carspark.results.options import UseOptions
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from carspark.results.in_use import RulesInUse
    from carspark.tables.source import Source


@dataclass(frozen=True, kw_only=True)
class ApplyOptions(OutputOptions):
    output: str | None = option(
        None, "a .csv or .parquet file, or a new folder of Parquet (default: CSV, printed)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output is not None and self.output_table is not None:
            raise InputError("Give either --output or --output-table, not both.")


def execute(settings: Settings) -> int:
    from carspark.results import catalog, export, tagged_files
    from carspark.results.in_use import RulesInUse
    from carspark.results.reach import spark_may_reach
    from carspark.results.result import load
    from carspark.results.tagging_on_spark import tagged_frame
    from carspark.tables.locations import without_credentials
    from carspark.tables.opening import open_table

    folder = settings.checked(ResultOptions).result
    places.check_input(settings)
    options, use = settings.checked(ApplyOptions), settings.checked(UseOptions)
    output, table = options.output, options.output_table
    # What needs no session is refused before Spark starts.
    if output is not None and not spark_may_reach(output):
        tagged_files.check(output, options.overwrite, on_spark=places.needs_spark(settings))
    result = None if spark_may_reach(folder) else load(folder)

    with places.session(settings) as spark:
        if output is not None and spark_may_reach(output):
            tagged_files.check(output, options.overwrite, on_spark=spark is not None, spark=spark)
        used = RulesInUse.of(result or load(folder, spark=spark), use.rules, use.form)
        source = places.open_input(settings, spark, used.notations)
        source = open_table(source, ReadOptions(), notations=used.notations)  # for a --table
        if spark is not None and table is not None:
            places.warn_if_catalog_is_forgotten(spark, table)
            frame = tagged_frame(used, source, spark)
            catalog.write_table(frame, table, options.mode, "tagged rows")
            tell(f"Wrote the tagged rows to the table {table}")
        elif output is None:
            rows = _streamed(used, source)
            write_bytes(export.csv_chunks(rows.schema.names, rows))
        else:
            if spark is not None and tagged_files.is_folder(output):
                tagged_files.write_frame(tagged_frame(used, source, spark), output)
            else:
                tagged_files.write(_streamed(used, source), output, options.overwrite, spark)
            tell(f"Saved the tagged rows in {without_credentials(output)}")
    return 0


def _streamed(used: RulesInUse, source: Source) -> pa.RecordBatchReader:
    """The tagged rows, streamed through this process."""
    from carspark.results.tagged_files import frame_batches
    from carspark.results.tagging import tagged_batches
    from carspark.results.tagging_on_spark import tagged_frame
    from carspark.tables.source import LocalSource

    if isinstance(source, LocalSource):
        return tagged_batches(used, source)
    return frame_batches(tagged_frame(used, source, source.frame.sparkSession))


COMMAND = Command(
    execute=execute,
    example="out/churn customers.csv --output tagged.parquet",
    positional=("result", "input"),
    sections={
        "rules": (UseOptions,),
        "input": (ResultOptions, InputOptions, ReadOptions),
        "output": (ApplyOptions,),
        "Spark": (SparkOptions,),
    },
)
