"""`carspark mine`."""

import carspark
from carspark.cli import places
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, OutputOptions, PrintOptions, SparkOptions
from carspark.cli.printing import print_as
from carspark.cli.streams import tell
from carspark.options import MineOptions
from carspark.results.options import ContentOptions
from carspark.tables.options import ReadOptions


def execute(settings: Settings) -> int:
    from carspark.report.terminal import show
    from carspark.results.storing import catalog, store
    from carspark.results.storing.file_systems import spark_may_reach
    from carspark.tables.locations import without_credentials

    places.check_input(settings)
    settings.checked(MineOptions)
    style = settings.checked(PrintOptions).print
    out, content = settings.checked(OutputOptions), settings.checked(ContentOptions).content
    # A place that needs no session is checked before Spark starts.
    if out.output is not None and not spark_may_reach(out.output):
        store.check_output(out.output, out.overwrite)

    with places.session(settings) as spark:
        if out.output is not None and spark_may_reach(out.output):
            store.check_output(out.output, out.overwrite, spark)
        if spark is not None and out.output_table is not None:
            catalog.check_rules_table(spark, out.output_table, out.mode, content)
            places.warn_if_catalog_is_forgotten(spark, out.output_table)
        source = places.open_input(settings, spark)
        result = carspark.mine(source, spark=spark, **settings.given(MineOptions))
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


COMMAND = Command(
    execute=execute,
    example="customers.csv --label churn --output out/churn",
    positional=("input",),
    sections={
        "mining": (MineOptions,),
        "input": (InputOptions, ReadOptions),
        "output": (OutputOptions, PrintOptions, ContentOptions),
        "Spark": (SparkOptions,),
    },
)
