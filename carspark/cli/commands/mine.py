"""`carspark mine`."""

from functools import partial

from carspark.cli.command import Command
from carspark.cli.options import (
    InputOptions,
    OutputOptions,
    PrintOptions,
    RetryOptions,
    SparkOptions,
)
from carspark.cli.searching import search
from carspark.options import MineOptions
from carspark.results.options import ContentOptions
from carspark.tables.options import ReadOptions

COMMAND = Command(
    execute=partial(search, mines=True),
    example="customers.csv --label churn --output out/churn",
    positional=("input",),
    sections={
        "mining": (MineOptions,),
        "input": (InputOptions, ReadOptions),
        "output": (OutputOptions, RetryOptions, PrintOptions, ContentOptions),
        "Spark": (SparkOptions,),
    },
)
