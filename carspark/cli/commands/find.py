"""`carspark find`."""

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
from carspark.options import FindOptions, refuse_mining_options
from carspark.results.options import ContentOptions
from carspark.tables.options import ReadOptions

COMMAND = Command(
    execute=partial(search, mines=False),
    example="customers.csv --label churn --output out/churn",
    positional=("input",),
    refuse_unknown=refuse_mining_options,
    sections={
        "findings": (FindOptions,),
        "input": (InputOptions, ReadOptions),
        "output": (OutputOptions, RetryOptions, PrintOptions, ContentOptions),
        "Spark": (SparkOptions,),
    },
)
