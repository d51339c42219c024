"""Open files in this process, each format with its own reader."""

from collections.abc import Sequence
from dataclasses import replace

from carspark.basics.errors import InputError, suggest
from carspark.conditions.notations import Notations
from carspark.tables.files.formats import ONLY_IN_PROCESS, TEXT
from carspark.tables.files.listing import Listing, is_large
from carspark.tables.files.partitions import Partitioned, partitioned
from carspark.tables.locations import without_credentials
from carspark.tables.options import ReadOptions
from carspark.tables.stored import OpenedTable
from carspark.tables.text.baskets import open_baskets
from carspark.tables.text.reader import open_text
from carspark.tables.typed.arff import open_arff
from carspark.tables.typed.columnar import open_columnar
from carspark.tables.typed.delta import open_delta
from carspark.tables.typed.feather import open_feather
from carspark.tables.typed.jsonlines import open_json
from carspark.tables.typed.orc import open_orc
from carspark.tables.typed.parquet import open_parquet
from carspark.tables.typed.workbook import open_workbooks

READ_HERE = (*TEXT, "parquet", "orc", "json", "delta", *ONLY_IN_PROCESS)


def open_files(
    uri: str, listing: Listing, options: ReadOptions, known: Notations, needed: Sequence[str]
) -> OpenedTable:
    """Open the listed files as one table. `known` and `needed` are as in `open_table`."""
    kind = listing.format
    check_read_here(kind)
    options.check_for(kind)
    if kind == "delta":
        stored = open_delta(uri)
    else:
        table = partitioned(listing.files, options.where, typed=kind not in TEXT)
        stored = _open(kind, table, without_credentials(uri), options, known, needed)
    return replace(stored, warnings=[*listing.warnings, *stored.warnings])


def _open(
    kind: str,
    table: Partitioned,
    name: str,
    options: ReadOptions,
    known: Notations,
    needed: Sequence[str],
) -> OpenedTable:
    match kind:
        case "parquet":
            return open_parquet(table, name)
        case "orc":
            return open_columnar(table, name, open_orc)
        case "feather":
            return open_columnar(table, name, open_feather)
        case "json":
            return open_json(table, name)
        case "xlsx":
            return open_workbooks(table, name, options, known, next(iter(needed), None))
        case "arff":
            return table.joined([open_arff(file, options.encoding) for file in table.files], name)
        case "baskets":
            large = is_large(table.files)
            opened = [open_baskets(file, options, streamed=large) for file in table.files]
            return table.joined(opened, name)
    return open_text(table, name, options, known)


def check_read_here(kind: str) -> None:
    """Refuse a format that only Spark may know."""
    if kind not in READ_HERE:
        raise InputError(
            f"The format {kind!r} is not one that is read in-process. {suggest(kind, READ_HERE)} "
            "For any other, run on Spark, with --master."
        )
