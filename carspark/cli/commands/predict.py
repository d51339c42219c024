"""`carspark predict`."""

from carspark.cli.adding import RowsOptions, write_rows
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, ResultOptions, SparkOptions
from carspark.tables.options import ReadOptions


def execute(settings: Settings) -> int:
    from carspark.results.applying.prediction import Predictions

    write_rows(settings, Predictions.of, Predictions.schema.names[-1], "predictions")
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
