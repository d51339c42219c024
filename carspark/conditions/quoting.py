"""Write text and names in Spark SQL so that they mean the same under any parser settings."""

import re
from collections.abc import Sequence

# `spark.sql.parser.escapedStringLiterals` changes what a backslash does, and with it how a quote
# is escaped. And Spark expands ${name} before it parses, even within quotes.
_UNQUOTABLE = re.compile(r"([\x00-\x1f\x7f'\\]|(?<=\$)\{)")


def quoted(text: str) -> str:
    """Return a constant expression for `text`: a plain literal, if it can be one."""
    pieces = [
        f"chr({ord(piece)})" if place % 2 else f"'{piece}'"
        for place, piece in enumerate(_UNQUOTABLE.split(text))
        if piece
    ]
    return f"concat({', '.join(pieces)})" if len(pieces) > 1 else "".join(pieces) or "''"


def backticked(path: Sequence[str]) -> str:
    """Quote a column and the struct fields below it, as DataFrame methods take a name."""
    return ".".join("`" + part.replace("`", "``") + "`" for part in path)


def reference(path: Sequence[str]) -> str:
    """Write a column and the struct fields below it as an SQL expression."""
    name = backticked(path)
    return f"IDENTIFIER({quoted(name)})" if "${" in name else name
