"""`carspark apply`."""

from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, ResultOptions, RowsOptions, SparkOptions
from carspark.results.options import UseOptions
from carspark.tables.options import ReadOptions


def execute(settings: Settings) -> int:
    from carspark.cli.adding_columns import write_rows
    from carspark.results.applying.bound_rules import BoundRules
    from carspark.results.applying.tagging import Tags

    use = settings.checked(UseOptions)
    write_rows(
        settings,
        lambda result: Tags(BoundRules.of(result, use.rules, use.form)),
        Tags.schema.names,
        "tagged rows",
    )
    return 0


COMMAND = Command(
    execute=execute,
    example="out/churn customers.csv --output tagged.parquet",
    positional=("result", "input"),
    sections={
        "rules": (UseOptions,),
        "input": (ResultOptions, InputOptions, ReadOptions),
        "output": (RowsOptions,),
        "Spark": (SparkOptions,),
    },
)
