"""What `apply` and `predict` share: from a stored result and a table, to rows with more columns."""

from collections.abc import Callable, Collection

import pyarrow as pa

from carspark.cli import inputs
from carspark.cli.command import Settings
from carspark.cli.options import ResultOptions, RowsOptions
from carspark.cli.streams import tell, write_bytes
from carspark.conditions.rule_set import RuleSet
from carspark.results.applying import row_outputs
from carspark.results.applying.adding import extended_batches
from carspark.results.applying.adding_on_spark import extended_frame
from carspark.results.applying.bound_rules import Addition
from carspark.results.storing import catalog, export
from carspark.results.storing.file_systems import spark_may_reach
from carspark.results.storing.row_files import is_row_file
from carspark.tables.locations import without_credentials
from carspark.tables.source import LocalSource, Source


def write_rows(
    settings: Settings,
    addition_of: Callable[[RuleSet], Addition],
    last_columns: Collection[str],
    content: catalog.Held,
) -> None:
    """Write the table with the added columns, which end in one of `last_columns`."""
    settings.checked(ResultOptions)
    inputs.check_input(settings)
    options = settings.checked(RowsOptions)
    output, table, overwrite = options.output, options.output_table, options.overwrite
    # What needs no session is refused before Spark starts.
    if output is not None and not spark_may_reach(output):
        row_outputs.check(output, overwrite, last_columns, on_spark=inputs.needs_spark(settings))

    with inputs.stored_result(settings) as (result, spark):
        if output is not None and spark_may_reach(output):
            row_outputs.check(
                output, overwrite, last_columns, on_spark=spark is not None, spark=spark
            )
        addition = addition_of(result)
        source = inputs.open_input(settings, spark, addition.used.notations, addition.used.names)
        if spark is not None and table is not None:
            inputs.warn_if_catalog_is_forgotten(spark, table)
            frame = extended_frame(addition, source, spark)
            catalog.write_table(frame, table, options.mode, content)
            tell(f"Wrote the {content} to the table {table}")
        elif output is None:
            rows = _streamed(addition, source)
            write_bytes(export.csv_chunks(rows.schema.names, rows))
        else:
            if spark is not None and not is_row_file(output):
                row_outputs.write_frame(extended_frame(addition, source, spark), output)
            else:
                row_outputs.write(_streamed(addition, source), output, overwrite, spark)
            tell(f"Saved the {content} in {without_credentials(output)}")


def _streamed(addition: Addition, source: Source) -> pa.RecordBatchReader:
    """Stream the rows, with the added columns, through this process."""
    if isinstance(source, LocalSource):
        return extended_batches(addition, source)
    return row_outputs.frame_batches(extended_frame(addition, source, source.frame.sparkSession))
