"""Read Weka's ARFF files, dense or sparse.

SciPy's reader takes neither sparse rows nor strings, and liac-arff takes no dates.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError, brief
from carspark.tables.files.file import File
from carspark.tables.frames.columns import count_codes
from carspark.tables.stored import LARGE_BYTES, OpenedTable, held
from carspark.tables.text.decoding import decode

MAX_CELLS = 100_000_000
_BLOCK_CELLS = 1 << 19

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)")
_VALUE = re.compile(rf"""\s*({_QUOTED}|[^,'"{{\s][^,\t]*|)\s*(?:,|$|(?<=\t))""")
_SPARSE_VALUE = re.compile(rf"""\s*(\d+)\s+({_QUOTED}|[^,'"][^,]*)\s*(?:,|$)""")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%]|(?<=[^\s,}}])%)*")
#: As Weka parts a line: at any run of spaces and commas, up to any % that is not in quotes.
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[{{}}]|[^\s,%{{}}]+")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
#: Java's letters for the parts of a date, and Python's.
_DATE_PARTS = {
    "yyyy": "%Y",
    "yy": "%y",
    "MMMM": "%B",
    "MMM": "%b",
    "MM": "%m",
    "M": "%m",
    "dd": "%d",
    "d": "%d",
    "HH": "%H",
    "H": "%H",
    "hh": "%I",
    "mm": "%M",
    "ss": "%S",
    "SSS": "%f",
    "a": "%p",
}


@dataclass
class _Attribute:
    """Holds a column's declaration, and the cells that have been read."""

    name: str
    kind: str  # numeric, nominal, string or date
    values: list[str]  # the nominal values, or the one format of a date
    chunks: list[pa.Array] = field(default_factory=list)

    @property
    def omitted(self) -> str | None:
        """Return the cell that a sparse row leaves out."""
        return self.values[0] if self.kind == "nominal" else "0" if self.kind == "numeric" else None

    def add(self, cells: tuple[str | None, ...]) -> None:
        """Append cells, or raise ValueError with one that does not fit the declaration."""
        text = pa.array(cells, pa.string())
        if self.kind == "nominal":
            codes = pc.index_in(text, values := pa.array(self.values, pa.string()))
            if codes.null_count > text.null_count:
                stray = text.filter(codes.is_null()).drop_null()[0].as_py()
                raise ValueError(f"{brief(stray)} is not one of its declared values")
            self.chunks.append(pa.DictionaryArray.from_arrays(codes, values))
        elif self.kind == "numeric":
            self.chunks.append(pc.ascii_ltrim(text, "+").cast(pa.float64()))
        elif self.kind == "date":
            times = [cell and datetime.strptime(cell, self.values[0]) for cell in cells]
            column = pa.array([time or None for time in times], pa.timestamp("us"))
            has_clock = re.search("%[HI]", self.values[0])
            self.chunks.append(column if has_clock else column.cast(pa.date32()))
        else:
            self.chunks.append(text)


def open_arff(file: File, encoding: str | None) -> OpenedTable:
    """Read a file into memory. Nominal attributes are categories, even if they are numbers."""
    data = file.head(LARGE_BYTES + 1)
    if len(data) > LARGE_BYTES:
        raise _too_large(file.name, f"{LARGE_BYTES >> 20} MB")
    text, _, warnings = decode(data, file.name, encoding)
    try:
        table = _parsed(_lines(text), file)
    except InputError as error:
        # Files from other writers have spaces and % in bare values, so Weka's way comes second.
        try:
            table = _parsed(_as_weka_parts_them(_lines(text)), file)
        except InputError:
            raise error from None
    return replace(table, warnings=warnings)


def _parsed(lines: Iterator[tuple[int, str]], file: File) -> OpenedTable:
    attributes = _header(lines, file.name)
    omitted = [attribute.omitted for attribute in attributes]
    block: list[list[str | None]] = []
    for count, (number, line) in enumerate(lines, 1):
        if count * len(attributes) > MAX_CELLS:
            raise _too_large(file.name, f"{MAX_CELLS:,} cells")
        try:
            block.append(_row(line, omitted))
        except ValueError as error:
            raise InputError(f"Line {number:,} of {file.name} {error}: {line[:60]!r}.") from None
        if len(block) * len(attributes) >= _BLOCK_CELLS:
            _add_rows(block, attributes, file.name)
            block = []
    _add_rows(block, attributes, file.name)
    columns = [pa.chunked_array(attribute.chunks) for attribute in attributes]
    table = pa.table(columns, [attribute.name for attribute in attributes])
    nominal = (pair for pair in zip(attributes, columns, strict=True) if pair[0].kind == "nominal")
    codes = {attribute.name: count_codes(column) or 0 for attribute, column in nominal}
    return replace(held(table), codes=codes)


def _too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is past the limit for ARFF, {limit}. Convert it to Parquet or CSV.")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines, without comments and blank ones."""
    for number, found in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", text), 1):
        line = found[1]
        if "%" in line and (code := _BEFORE_COMMENT.match(line)):
            line = code[0]
        if line := line.strip():
            yield number, line


def _as_weka_parts_them(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Write lines again with one comma between values, and without comments."""
    for number, line in lines:
        tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]
        inside = tokens[tokens.index("{") + 1 : -1] if "{" in tokens and tokens[-1] == "}" else []
        if line.startswith("{"):
            pairs = (" ".join(inside[at : at + 2]) for at in range(0, len(inside), 2))
            yield number, f"{{{','.join(pairs)}}}" if inside else line
        elif line.startswith("@"):
            yield number, " ".join([*tokens[:2], f"{{{','.join(inside)}}}"] if inside else tokens)
        elif tokens:
            yield number, ",".join(tokens)


def _header(lines: Iterator[tuple[int, str]], name: str) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower() == "@data" and attributes:
            return attributes
        if not line.lower().startswith("@relation"):
            try:
                attributes.append(_attribute(line))
            except ValueError as error:
                raise InputError(f"Line {number:,} of {name} {error}: {line[:60]!r}.") from None
    raise InputError(f"{name} is not a whole ARFF file: it has no @data line.")


def _attribute(line: str) -> _Attribute:
    if not (found := _ATTRIBUTE.fullmatch(line)):
        raise ValueError("is not ARFF's @attribute NAME TYPE")
    name, declared = _unquoted(found[1]), found[2].strip()
    word, *rest = declared.split(maxsplit=1)
    if declared.startswith("{") and declared.endswith("}"):
        values = [_unquoted(value) for value in _split(declared[1:-1].strip())]
        return _Attribute(name, "nominal", list(dict.fromkeys(values)))
    if re.match("(?i)numeric|real|integer", word):
        return _Attribute(name, "numeric", [])
    if word.lower() == "string":
        return _Attribute(name, "string", [])
    if word.lower() == "date":
        java = _unquoted(rest[0]) if rest else "yyyy-MM-dd'T'HH:mm:ss"
        return _Attribute(name, "date", [re.sub(r"'(.*?)'|([A-Za-z])\2*", _date_part, java)])
    raise ValueError("has a type that is not read (only numeric, nominal, string and date are)")


def _date_part(found: re.Match[str]) -> str:
    if found[1] is None and found[0] not in _DATE_PARTS:
        raise ValueError(f"has {found[0]} in the format of a date, which is not read")
    return _DATE_PARTS.get(found[0]) or found[1]


def _row(line: str, omitted: list[str | None]) -> list[str | None]:
    if re.search(r",\s*\{[\d.\s]+\}$", line):
        raise ValueError("gives its row a weight, which is not read")
    if not (line.startswith("{") and line.endswith("}")):
        if len(values := _split(line)) != len(omitted):
            raise ValueError(f"has {len(values)} value(s), but there are {len(omitted)} attributes")
        return [None if value in ("?", "") else _unquoted(value) for value in values]
    row, inside, at = omitted.copy(), line[1:-1].strip(), 0
    while at < len(inside):
        if not (found := _SPARSE_VALUE.match(inside, at)) or int(found[1]) >= len(row):
            raise ValueError(f"is not a sparse row of positions from 0 to {len(row) - 1}")
        value, at = found[2].strip(), found.end()
        row[int(found[1])] = None if value == "?" else _unquoted(value)
    return row


def _split(text: str) -> list[str]:
    """Return the values between commas or tabs, with their quotes."""
    if "'" not in text and '"' not in text and "\t" not in text:
        return [value.strip() for value in text.split(",")]
    values, at = [], 0
    while at < len(text):
        if not (found := _VALUE.match(text, at)) or found.end() == at:
            raise ValueError("has a quote that is not closed where its value ends")
        values.append(found[1].strip())
        at = found.end()
    return values


def _unquoted(value: str) -> str:
    if not value.startswith(("'", '"')) or not re.fullmatch(_QUOTED, value):
        return value
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), value[1:-1])


def _add_rows(rows: list[list[str | None]], attributes: list[_Attribute], name: str) -> None:
    columns = list(zip(*rows, strict=True)) or [()] * len(attributes)
    for attribute, cells in zip(attributes, columns, strict=True):
        try:
            attribute.add(cells)
        except ValueError as error:
            raise InputError(
                f"In the {attribute.kind} attribute {attribute.name!r} of {name}: {error}."
            ) from None
