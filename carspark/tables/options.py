"""Declare the options that say how to open a table."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from carspark.basics.declare import option, require
from carspark.basics.errors import InputError
from carspark.tables.files.formats import TEXT

#: The formats that take each of the options which not all take.
_TAKEN_BY = {
    "delimiter": (*TEXT, "baskets"),
    "encoding": (*TEXT, "baskets", "arff"),
    "header_line": (*TEXT, "baskets", "xlsx"),
    "sheet": ("xlsx",),
    "lenient": (*TEXT, "xlsx"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Says how to open a table. What is left unset is worked out from the file."""

    format: str | None = option(
        None,
        "csv, tsv, xlsx, parquet, orc, feather, json, arff, delta, baskets (a basket a line) or "
        "any Spark source (default: from the name)",
    )
    sheet: str | None = option(
        None, "workbooks: the name of the sheet (default: the first that has the label)"
    )
    reader_options: dict[str, str] | None = option(None, "options for Spark's own reader")
    where: str | None = option(None, "keep the rows that pass this Spark SQL condition")
    delimiter: str | None = option(None, "text files: the character between cells, or tab")
    encoding: str | None = option(None, "text files: the encoding, such as utf-8 or cp1250")
    decimal: Literal["point", "comma"] | None = option(None, "the decimal mark of numbers in text")
    dates: Literal["day-first", "month-first"] | None = option(
        None, "how to read a date like 01/02/2024"
    )
    header_line: int | None = option(
        None, "text files: the line with the column names; 0 names them column_1, column_2, ..."
    )
    lenient: bool = option(
        False, "text files: fill short rows, cut long ones, and number repeated column names"
    )

    def __post_init__(self) -> None:
        mark, line = self.separator, self.header_line
        usable = mark is None or (len(mark) == 1 and mark.isascii() and mark not in '"\r\n')
        require(usable, "delimiter", self.delimiter, "one ASCII character, or tab")
        require(line is None or line >= 0, "header_line", line, "a line number, or 0 for none")
        require(self.where is None or bool(self.where.strip()), "where", self.where, "a condition")
        require(_is_encoding(self.encoding), "encoding", self.encoding, "a name such as cp1252")

    @property
    def separator(self) -> str | None:
        """Return the delimiter as a character."""
        return "\t" if self.delimiter in ("tab", "\\t") else self.delimiter

    def check_for(self, kind: str, also: Sequence[str] = ()) -> None:
        """Refuse the options that a format does not take, or a table that `kind` describes."""
        for name in (*also, *_TAKEN_BY):
            value = getattr(self, name)
            is_given = value not in (None, {}, "") and value is not False
            if is_given and kind not in _TAKEN_BY.get(name, ()):
                what = kind if " " in kind else f"{kind} files"
                raise InputError(f"The option {name} does not apply to {what}. Leave it out.")


def _is_encoding(name: str | None) -> bool:
    try:
        "a".encode(codecs.lookup("utf-8" if name is None else name).name)
    except (LookupError, ValueError):
        return False
    return True
