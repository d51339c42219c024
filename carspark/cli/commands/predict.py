"""`carspark predict`."""

from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, ResultOptions, RowsOptions, SparkOptions
from carspark.tables.options import ReadOptions


def execute(settings: Settings) -> int:
    from carspark.cli.adding_columns import write_rows
    from carspark.results.applying.prediction import predictions_of

    write_rows(settings, predictions_of, ("prediction", "probability"), "predictions")
    return 0


COMMAND = Command(
    execute=execute,
    example="out/churn customers.csv --output predicted.parquet",
    positional=("result", "input"),
    sections={
        "input": (ResultOptions, InputOptions, ReadOptions),
        "output": (RowsOptions,),
        "Spark": (SparkOptions,),
    },
)
