"""Tell a file's format by its name or its first bytes, and refuse those that are not read."""

import posixpath
import re

from carspark.basics.errors import InputError

SNIFFED_BYTES = 4096
PACKED = (".gz", ".bz2", ".zst")
TEXT = ("csv", "tsv")
#: Formats that Spark has no reader for.
ONLY_IN_PROCESS = ("xlsx", "arff", "feather", "baskets")

_BY_ENDING = {
    **dict.fromkeys(("csv", "psv"), "csv"),
    **dict.fromkeys(("tsv", "tab"), "tsv"),
    **dict.fromkeys(("parquet", "parq", "pq"), "parquet"),
    **dict.fromkeys(("json", "jsonl", "ndjson"), "json"),
    **dict.fromkeys(("xlsx", "xlsm"), "xlsx"),
    **dict.fromkeys(("feather", "arrow", "arrows", "ipc"), "feather"),
    "orc": "orc",
    "avro": "avro",
    "arff": "arff",
}
ZIP, OFFICE = rb"PK(\x03\x04|\x05\x06)", rb"\xd0\xcf\x11\xe0"
_BY_START = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ORC[\x00-\x1f]": "orc",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": "feather",
    rb"Obj\x01": "avro",
    rb"(?i)(\xef\xbb\xbf)?(\s|%[^\n]*\n)*@relation\s": "arff",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "json",
}

_WITH_PANDAS = "Read it with pandas.{}, and pass the frame"
_EXPORT = "Export the table as CSV or Parquet"
#: What a file is and what to do about it; then how it starts, and how its name ends.
_NOT_READ = {
    f"a Stata file. {_WITH_PANDAS.format('read_stata')}": (rb"<stata_dta>", "dta"),
    f"an SPSS file. {_WITH_PANDAS.format('read_spss')}": (rb"\$FL[23]@", "sav|zsav"),
    f"a SAS file. {_WITH_PANDAS.format('read_sas')}": (
        rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        "sas7bdat|xpt",
    ),
    f"an HDF5 file. {_WITH_PANDAS.format('read_hdf')}": (rb"\x89HDF", "h5|hdf5?"),
    "a Python pickle. Load it, and pass the frame": (rb"\x80[\x02-\x05]", "pkl|pickle"),
    "a NumPy file. Load it, and pass the array": (rb"\x93NUMPY", "np[yz]"),
    f"a data file of R. {_EXPORT}": (rb"(RD[XA][23]\n)?X\n\0", "rds|rda|rdata"),
    f"a MATLAB file. {_EXPORT}": (rb"MATLAB \d\.\d MAT", "mat"),
    f"an SQLite database. {_EXPORT}": (rb"SQLite format 3\0", "sqlite3?"),
    f"a DuckDB database. {_EXPORT}": (rb".{8}DUCK[\x00-\x7f]\0", "duckdb"),
    f"an Access database. {_EXPORT}": (rb"\0\x01\0\0Standard (Jet|ACE)", "mdb|accdb"),
    f"a PDF document. {_EXPORT}": (rb"%PDF-\d", "pdf"),
    f"a web page or an XML document. {_EXPORT}": (
        rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html)\b",
        "xml",
    ),
    "a tar archive. Unpack it": (rb".{257}ustar[\0 ]", "tar|tgz"),
    "a 7z archive. Unpack it": (rb"7z\xbc\xaf", "7z"),
    "a RAR archive. Unpack it": (rb"Rar!\x1a", "rar"),
    "compressed with xz. Unpack it, or use gzip": (rb"\xfd7zXZ", "xz"),
    "compressed with LZ4. Unpack it, or use gzip": (rb"\x04\x22\x4d\x18", "lz4"),
    "an encrypted Parquet file. Decrypt it": (rb"PARE[\x00-\x1f]", "encrypted"),
    "a zip archive or a workbook, among other files. Unpack it, or give it alone": (ZIP, "zip"),
    "an Excel 97-2003 workbook, or an encrypted one. Save it as .xlsx, with no password": (
        OFFICE,
        "xls",
    ),
}


def format_by_name(path: str) -> str | None:
    """Return the format that a file's name shows."""
    return _BY_ENDING.get(_ending(path))


def format_by_start(start: bytes) -> str | None:
    """Return the format that a file's first bytes show."""
    return next((kind for magic, kind in _BY_START.items() if re.match(magic, start)), None)


def refuse_other_formats(start: bytes, name: str) -> None:
    """Refuse a file that was taken for text, and name the format that it is in."""
    start = start[:SNIFFED_BYTES]
    if (kind := format_by_start(start)) in ("parquet", "orc", "feather", "avro"):
        raise InputError(f"{name} is in the format {kind}. Pass --format {kind}.")
    is_binary = re.search(rb"\0\0\0\0|[\x01-\x08]\0\0", start) is not None
    for what, (magic, endings) in _NOT_READ.items():
        if re.match(magic, start, re.DOTALL) or (
            is_binary and re.fullmatch(endings, _ending(name))
        ):
            raise InputError(f"{name} is {what}.")


def _ending(path: str) -> str:
    name = posixpath.basename(path).lower()
    name = name.rpartition(".")[0] if name.endswith(PACKED) else name
    return posixpath.splitext(name)[1][1:]
