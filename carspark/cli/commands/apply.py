"""`carspark apply`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from carspark.cli import places
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, OutputOptions, ResultOptions, SparkOptions
from carspark.cli.streams import tell, write_bytes
from carspark.declare import option
from carspark.errors import InputError
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from carspark.results.result import Result
    from carspark.tables.source import Source


@dataclass(frozen=True, kw_only=True)
class ApplyOptions(OutputOptions):
    output: str | None = option(
        None, "a .csv or .parquet file, or a new folder of Parquet (default: CSV, printed)"
    )
    rules: Literal["key", "significant"] = option(
        "key", "tag with the key rules, or with all significant rules"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output is not None and self.output_table is not None:
            raise InputError("Give either --output or --output-table, not both.")


def execute(settings: Settings) -> int:
    from carspark.results import catalog, export, tagged_files
    from carspark.results.reach import spark_may_reach
    from carspark.results.result import load
    from carspark.tables.locations import without_credentials

    folder = settings.checked(ResultOptions).result
    places.check_input(settings)
    options = settings.checked(ApplyOptions)
    output, table = options.output, options.output_table
    # What needs no session is refused before Spark starts.
    if output is not None and not spark_may_reach(output):
        tagged_files.check(output, options.overwrite, on_spark=places.needs_spark(settings))
    result = None if spark_may_reach(folder) else load(folder)

    with places.session(settings) as spark:
        if output is not None and spark_may_reach(output):
            tagged_files.check(output, options.overwrite, on_spark=spark is not None, spark=spark)
        result = result or load(folder, spark=spark)
        source = places.open_input(settings, spark)
        if spark is not None and table is not None:
            places.warn_if_catalog_is_forgotten(spark, table)
            frame = result.apply(source, rules=options.rules, spark=spark)
            catalog.write_table(frame, table, options.mode, "tagged rows")
            tell(f"Wrote the tagged rows to the table {table}")
        elif output is None:
            rows = _tagged(result, source, options)
            write_bytes(export.csv_chunks(rows.schema.names, rows))
        else:
            if spark is not None and tagged_files.is_folder(output):
                frame = result.apply(source, rules=options.rules, spark=spark)
                tagged_files.write_frame(frame, output)
            else:
                tagged_files.write(
                    _tagged(result, source, options), output, options.overwrite, spark
                )
            tell(f"Saved the tagged rows in {without_credentials(output)}")
    return 0


def _tagged(result: Result, source: Source, options: ApplyOptions) -> pa.RecordBatchReader:
    """The tagged rows, streamed through this process."""
    from carspark.results.tagged_files import frame_batches
    from carspark.results.tagging import tagged_batches
    from carspark.tables.source import LocalSource

    if isinstance(source, LocalSource):
        return tagged_batches(result, source, options.rules)
    return frame_batches(result.apply(source, rules=options.rules))


COMMAND = Command(
    execute=execute,
    example="out/churn customers.csv --output tagged.parquet",
    positional=("result", "input"),
    sections={
        "input": (ResultOptions, InputOptions, ReadOptions),
        "output": (ApplyOptions,),
        "Spark": (SparkOptions,),
    },
)
