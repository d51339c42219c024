"""Work out a text file's delimiter and quotes."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from carspark.basics.errors import InputError
from carspark.tables.options import ReadOptions
from carspark.tables.text.header import HEADER_ROWS, find_header
from carspark.tables.text.records import BLANKS, Dialect, Record, records

_DELIMITERS = "\t;|,"  # ties go to the first: commas also turn up inside numbers
_SAMPLE_CHARACTERS = 4 << 20


def sniff(text: str, name: str, encoding: str, options: ReadOptions) -> tuple[Dialect, list[str]]:
    """Return the dialect of a file that holds or starts with `text`, and warnings about it."""
    # Spark writes a quote inside a cell as \" where all others write "".
    backslashes = '\\"' in text and bool(re.search(r'\\"[^",;|\t\r\n]', text))
    lines = list(islice(io.StringIO(text[:_SAMPLE_CHARACTERS], newline=""), 50 * HEADER_ROWS))
    hint = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    skip = (options.header_line - 1) if options.header_line else int(hint is not None)
    given = options.separator or (hint[1] if hint else None)
    samples = {
        mark: list(islice(records(lines, mark, skip, backslashes), HEADER_ROWS))
        for mark in given or _DELIMITERS
    }
    delimiter = max(samples, key=lambda mark: _regularity(samples[mark]))
    rows = [row._replace(cells=[c.strip(BLANKS) for c in row.cells]) for row in samples[delimiter]]
    if not rows:
        raise InputError(
            f"{name} has nothing from line {skip + 1} on." if skip else f"{name} is empty."
        )

    warnings: list[str] = []
    header = find_header(rows, name, options, skip, warnings)
    dialect = Dialect(
        encoding=encoding,
        delimiter=delimiter,
        backslashes=backslashes,
        skip=header.last_line,
        names=header.names,
        unnamed=header.unnamed,
        has_index=header.has_index,
        lenient=options.lenient,
        is_plain=header.last_line <= 1
        and not hint
        and all(row.first == row.last and len(row.cells) == len(header.names) for row in rows),
    )
    return dialect, warnings


def _regularity(rows: Sequence[Record]) -> int:
    """Score a delimiter: the rows that it splits, plus those split into the commonest number."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return widths.total() + max(widths.values(), default=0)
