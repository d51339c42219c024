"""What `mine` and `find` share: from a table to a result that is saved and printed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import carspark
from carspark.basics.errors import InputError
from carspark.cli import inputs
from carspark.cli.command import Settings
from carspark.cli.options import OutputOptions, PrintOptions, RetryOptions
from carspark.cli.printing import print_as
from carspark.cli.streams import tell
from carspark.conditions.rule_set import chosen_content
from carspark.options import FindOptions, MineOptions
from carspark.results.options import ContentOptions

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from carspark.results.result import Result


def search(settings: Settings, *, mines: bool) -> int:
    """Run `mine`, or else `find`. Outputs that would be refused are refused before the work."""
    from carspark.report.terminal import show
    from carspark.results.storing import catalog, store
    from carspark.results.storing.file_systems import spark_may_reach
    from carspark.tables.locations import without_credentials

    inputs.check_input(settings)
    options = MineOptions if mines else FindOptions
    settings.checked(options)
    style = settings.checked(PrintOptions).print
    out = settings.checked(OutputOptions)
    content = chosen_content(settings.checked(ContentOptions).content, mines)
    run_id = settings.checked(RetryOptions).run_id
    # A place that needs no session is checked before Spark starts.
    saved = None
    if out.output is not None and not spark_may_reach(out.output):
        saved = _saved_or_free(out.output, out.overwrite, run_id, None)

    with inputs.session(settings) as spark:
        if out.output is not None and spark_may_reach(out.output):
            saved = _saved_or_free(out.output, out.overwrite, run_id, spark)
        table = out.output_table
        if spark is not None and table is not None:
            if run_id is not None and catalog.holds_run(spark, table, run_id):
                tell(f"The table {table} has run {run_id} already.")
                table = None
            else:
                catalog.check_rules_table(spark, table, out.mode, content)
                inputs.warn_if_catalog_is_forgotten(spark, table)
        if (result := saved) is None:
            flow = carspark.mine if mines else carspark.find
            result = flow(
                inputs.open_to_search(settings, spark, options),
                spark=spark,
                **settings.given(options),
            )
            result = replace(result, run_id=run_id or result.run_id)
            if out.output is not None:
                store.save(result, out.output, out.overwrite, spark)
                tell(f"Saved the result and report.html in {without_credentials(out.output)}")
        if table is not None:
            catalog.save_table(result, table, mode=out.mode, content=content, spark=spark)
            tell(f"Wrote the {content} of run {result.run_id} to the table {table}")
    print_as(style, getattr(result, content), lambda console: show(result, console))
    return 0


def _saved_or_free(
    folder: str, overwrite: bool, run_id: str | None, spark: SparkSession | None
) -> Result | None:
    """Return the result that an earlier attempt at this run saved, or else check the folder."""
    from carspark.results.storing.store import check_output

    with suppress(InputError):
        if run_id is not None and (saved := carspark.load(folder, spark=spark)).run_id == run_id:
            tell(f"Run {run_id} is saved already, so the table is not read again.")
            return saved
    check_output(folder, overwrite, spark)
    return None
