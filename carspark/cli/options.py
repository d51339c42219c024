"""The options that several commands share, and that Python's interface has no use for."""

from dataclasses import dataclass
from typing import Literal

from carspark.basics.declare import option, require, required
from carspark.basics.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ResultOptions:
    result: str = required("the folder or URI that --output of mine or find wrote")


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    input: str | None = option(None, "the table: a file, folder, quoted glob or URI; - for a pipe")
    table: str | None = option(None, "read this table of Spark's catalog in place of INPUT")

    def __post_init__(self) -> None:
        if self.input and self.table:
            raise InputError("Give either INPUT or --table, not both.")
        if not (self.input or self.table):
            raise InputError("Name the table to read: a path as INPUT, or --table NAME.")


@dataclass(frozen=True, kw_only=True)
class SparkOptions:
    master: str | None = option(
        None, "run on Spark at this URL, such as local[*], yarn or sc://host (default: in-process)"
    )


@dataclass(frozen=True, kw_only=True)
class PrintOptions:
    print: Literal["table", "csv", "json"] = option(
        "table", "what goes to standard output: a table for people, csv or json"
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    output: str | None = option(None, "save the result and its report in this folder or URI")
    output_table: str | None = option(None, "write to this table of Spark's catalog")
    overwrite: bool = option(False, "replace carspark's earlier output")
    append: bool = option(False, "add to the output table if it exists")

    def __post_init__(self) -> None:
        if self.overwrite and self.append and self.output is None:
            raise InputError("Give either --overwrite or --append for the table, not both.")
        if self.append and self.output_table is None:
            raise InputError("--append needs --output-table: only a table can hold several runs.")

    @property
    def mode(self) -> Literal["error", "append", "overwrite"]:
        return "append" if self.append else "overwrite" if self.overwrite else "error"


@dataclass(frozen=True, kw_only=True)
class RetryOptions:
    run_id: str | None = option(
        None, "name the run; repeated under that name, it writes only the outputs that lack it"
    )

    def __post_init__(self) -> None:
        require(self.run_id is None or bool(self.run_id.strip()), "run_id", self.run_id, "a name")


@dataclass(frozen=True, kw_only=True)
class RowsOptions(OutputOptions):
    output: str | None = option(
        None, "a .csv or .parquet file, or a new folder of Parquet (default: CSV, printed)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output is not None and self.output_table is not None:
            raise InputError("Give either --output or --output-table, not both.")
