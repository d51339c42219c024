"""Opening files in this process, each format with its own reader."""

from dataclasses import replace

from carspark.errors import InputError, suggest
from carspark.meaning.notations import Notations
from carspark.tables.files.columnar import open_delta, open_orc
from carspark.tables.files.jsonlines import open_json
from carspark.tables.files.listing import Listing
from carspark.tables.files.parquet import open_parquet
from carspark.tables.files.partitions import partitioned
from carspark.tables.locations import without_credentials
from carspark.tables.options import ReadOptions
from carspark.tables.stored import Stored
from carspark.tables.text.reader import open_text

TEXT = ("csv", "tsv")
READ_HERE = (*TEXT, "parquet", "orc", "json", "delta")


def open_files(uri: str, listing: Listing, options: ReadOptions, known: Notations) -> Stored:
    """The listed files as one table. `known` settles the ambiguous notations of text."""
    name, kind = without_credentials(uri), listing.format
    check_read_here(kind)
    options.check_for(kind)
    if kind == "delta":
        return replace(open_delta(uri), warnings=listing.warnings)
    table = partitioned(listing.files, options.where, typed=kind not in TEXT)
    if kind in TEXT:
        stored = open_text(table, name, options, known)
    else:
        stored = {"json": open_json, "orc": open_orc, "parquet": open_parquet}[kind](table, name)
    return replace(stored, warnings=[*listing.warnings, *stored.warnings])


def check_read_here(kind: str) -> None:
    """Refuse a format that only Spark may know."""
    if kind not in READ_HERE:
        raise InputError(
            f"The format {kind!r} is not one that is read in-process. {suggest(kind, READ_HERE)} "
            "For any other, run on Spark, with --master."
        )
