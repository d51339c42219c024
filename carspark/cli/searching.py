"""What `mine` and `find` share: from a table to a result that is saved and printed."""

import carspark
from carspark.cli import inputs
from carspark.cli.command import Settings
from carspark.cli.options import OutputOptions, PrintOptions
from carspark.cli.printing import print_as
from carspark.cli.streams import tell
from carspark.conditions.rule_set import chosen_content
from carspark.options import FindOptions, MineOptions
from carspark.results.options import ContentOptions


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
    # A place that needs no session is checked before Spark starts.
    if out.output is not None and not spark_may_reach(out.output):
        store.check_output(out.output, out.overwrite)

    with inputs.session(settings) as spark:
        if out.output is not None and spark_may_reach(out.output):
            store.check_output(out.output, out.overwrite, spark)
        if spark is not None and out.output_table is not None:
            catalog.check_rules_table(spark, out.output_table, out.mode, content)
            inputs.warn_if_catalog_is_forgotten(spark, out.output_table)
        source = inputs.open_input(settings, spark)
        flow = carspark.mine if mines else carspark.find
        result = flow(source, spark=spark, **settings.given(options))
        if out.output is not None:
            store.save(result, out.output, out.overwrite, spark)
            tell(f"Saved the result and report.html in {without_credentials(out.output)}")
        if out.output_table is not None:
            catalog.save_table(
                result, out.output_table, mode=out.mode, content=content, spark=spark
            )
            tell(f"Wrote the {content} of run {result.run_id} to the table {out.output_table}")
    print_as(style, getattr(result, content), lambda console: show(result, console))
    return 0
