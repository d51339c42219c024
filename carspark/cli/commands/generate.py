"""`carspark generate`."""

from dataclasses import dataclass

from carspark.basics.declare import option, require, required
from carspark.basics.errors import InputError
from carspark.cli.command import Command, Settings
from carspark.cli.flags import flag
from carspark.cli.streams import tell
from carspark.report.formats import counted
from carspark.study.options import GenerateOptions


@dataclass(frozen=True, kw_only=True)
class TargetOptions:
    output: str = required("a .csv or .parquet file")
    demo: bool = option(False, "write the demo table of customers, whose label is `churn`")


def execute(settings: Settings) -> int:
    target, options = settings.checked(TargetOptions), settings.checked(GenerateOptions)
    given = settings.given(GenerateOptions)
    if target.demo:
        if others := sorted(given.keys() - {"overwrite"}):
            raise InputError(f"The demo table is fixed, so {flag(others[0])} cannot go with it.")
        _write_demo(target.output, options.overwrite)
        return 0

    from carspark.study.generator import generate, rules_path

    planted = counted(len(generate(target.output, **given).rules), "planted rule")
    tell(f"Wrote {options.rows:,} rows to {target.output}")
    tell(f"Listed {planted} in {rules_path(target.output)}")
    return 0


def _write_demo(output: str, overwrite: bool) -> None:
    from carspark.results.storing.row_files import RowFile, is_row_file
    from carspark.study.churn import churn_table

    require(is_row_file(output), "output", output, "a path that ends in .csv or .parquet")
    file, table = RowFile(output), churn_table()
    file.check(overwrite, last_columns=table.column_names[-1:])
    file.write(table.to_reader())
    tell(f"Wrote {len(table):,} customers to {file.name}")


COMMAND = Command(
    execute=execute,
    example="planted.csv --rows 10000 --rules 3",
    positional=("output",),
    sections={"table": (GenerateOptions, TargetOptions)},
)
