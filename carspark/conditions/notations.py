"""Describe how a column of text writes its dates or numbers, and respell those plainly.

A notation is plain data, so that a result can store it. An empty one leaves cells as written.

    dates      a key of DATE_FORMS; the cells become ISO 8601
    clock      "12-hour", if times have am and pm
    decimal    "point" or "comma"
    thousands  "marked", if digits are grouped
    unit       a currency sign or "%", which is dropped
    negatives  "brackets", if (5) is -5

Two more are of columns that are not text: SECONDS for durations, and BYTES for UTF-8.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.conditions.quoting import quoted

Notation = dict[str, str]
Notations = Mapping[str, Notation]  # by column

SPACERS = " \xa0\u2009\u202f'’"
UNITS = "$€£¥₹%"
SECONDS: Notation = {"duration": "seconds"}
BYTES: Notation = {"bytes": "utf-8"}


class Rewrite(NamedTuple):
    """Respells cells by patterns that suit RE2 and Java. A replacement names a group as \\1."""

    fits: str  # the cells to respell; others stay as they are
    steps: tuple[tuple[str, str], ...]  # a pattern and its replacement, in turn


def respelt(column: pa.Array, notation: Notation) -> pa.Array:
    """Return `column` with plain numbers or ISO dates in the cells that fit `notation`."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if notation == SECONDS and pa.types.is_duration(kind):
        ticks = column.cast(kind).cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, 1000.0 ** ("s", "ms", "us", "ns").index(kind.unit))
    if notation == BYTES and is_bytes(kind):
        try:
            return column.cast(kind).cast(pa.string())
        except pa.ArrowInvalid:
            raise InputError(
                "A column of bytes holds text in some rows only. Decode it, or exclude it."
            ) from None
    if not is_text(kind) or (rewrite := _rewrite_for(notation)) is None:
        return column
    column = column.cast(kind)
    cells = new = pc.unique(column)
    for pattern, replacement in rewrite.steps:
        new = pc.replace_substring_regex(new, pattern, replacement)
    new = pc.if_else(pc.match_substring_regex(cells, rewrite.fits), new, cells)
    return pc.take(new, pc.index_in(column, cells))


def respelt_sql(cell: str, notation: Notation) -> str:
    """Write Spark SQL that respells the expression `cell`, as `respelt` would."""
    if notation == SECONDS:
        return f"double(CAST(CAST({cell} AS INTERVAL SECOND) AS DECIMAL(19, 6)))"
    if notation == BYTES:
        return f"CAST({cell} AS STRING)"
    if (rewrite := _rewrite_for(notation)) is None:
        return cell
    new = cell
    for pattern, replacement in rewrite.steps:
        with_groups = replacement.replace("\\", "$")
        new = f"regexp_replace({new}, {quoted(pattern)}, {quoted(with_groups)})"
    return f"if({cell} RLIKE {quoted(rewrite.fits)}, {new}, {cell})"


def respelt_type(kind: pa.DataType, notation: Notation) -> pa.DataType:
    """Return the type of a column once it is respelt."""
    return pa.float64() if notation == SECONDS else pa.string() if notation == BYTES else kind


def is_bytes(kind: pa.DataType) -> bool:
    """Tell whether a column of this type may be encoded text."""
    return kind in (pa.binary(), pa.large_binary())


def is_text(kind: pa.DataType) -> bool:
    """Tell whether a column of this type can have a notation."""
    return kind in (pa.string(), pa.large_string())


def notation_of(notations: Notations, name: str) -> Notation | None:
    """Return the notation of a column. As in options, its name may be in another letter case."""
    if name in notations:
        return notations[name]
    folded = name.casefold()
    return next((found for key, found in notations.items() if key.casefold() == folded), None)


def _rewrite_for(notation: Notation) -> Rewrite | None:
    if "dates" in notation:
        fits, steps = DATE_FORMS[notation["dates"]]
        return Rewrite(fits, steps + _CLOCK_STEPS if "clock" in notation else steps)
    is_plain = notation in ({}, {"decimal": "point"}, SECONDS, BYTES)
    return None if is_plain else _number_rewrite(notation)


def number_pattern(decimal: str | None) -> str:
    """Return a pattern for a number with that decimal mark, or with None for any marks."""
    if decimal is None:
        return f"[+-]?[.,]?[0-9][0-9.,{SPACERS}]*"
    mark = "," if decimal == "comma" else "."
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({_thousands(decimal)}[0-9]{{3}})+)"
    return f"[+-]?({whole}([{mark}][0-9]+)?|[{mark}][0-9]+)([eE][+-]?[0-9]+)?"


def unit_pattern(sign: str) -> str:
    """Return a pattern for a unit's sign, with the space on either side of it."""
    return f"[{SPACERS}]*[{sign}][{SPACERS}]*"


def _thousands(decimal: str) -> str:
    return f"[{'.' if decimal == 'comma' else ','}{SPACERS}]"


def _number_rewrite(notation: Notation) -> Rewrite:
    decimal, sign = notation.get("decimal"), notation.get("unit")
    amount, zero, steps = number_pattern(decimal), "", []
    unit = f"({unit_pattern(sign)})?" if sign else ""
    if sign:
        # A spreadsheet's accounting format writes zero as a dash beside the sign.
        dash = f"{unit_pattern(sign)}-|-{unit_pattern(sign)}"
        amount, zero = f"([+-]?{unit_pattern(sign)})?{amount}{unit}", f"|{dash}"
        steps += [(f"^({dash})$", "0"), (unit_pattern(sign), "")]
    if "negatives" in notation:
        amount += f"|{unit}[(]{amount}[)]{unit}"
        steps.append(("^[(](.*)[)]$", r"-\1"))
    if decimal:
        steps += [(_thousands(decimal), ""), (",", ".")]
    return Rewrite(f"^({amount}{zero})$", tuple(steps))


_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = f"({'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DAY, _MONTH, _YEAR = "(0?[1-9]|[12][0-9]|3[01])", "(0?[1-9]|1[0-2])", "([12][0-9]{3}|9999)"
_TIME = "(,? [0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?( ?[ap]m)?)?"
_NAME_STEPS = tuple((rf"(?i)\b{name}[a-z]*", str(n)) for n, name in enumerate(_MONTHS, 1))
_CLOCK_STEPS = (
    (r"(?i) 12(:[0-9:.]+) ?am$", r" 00\1"),
    *((rf"(?i) {hour:02}(:[0-9:.]+) ?pm$", rf" {hour + 12}\1") for hour in range(1, 12)),
    ("(?i) ?[ap]m$", ""),
)


def _date_rewrite(date: str, order: str, first: tuple[tuple[str, str], ...] = ()) -> Rewrite:
    reordered = ("^([0-9]+)[^0-9]+([0-9]+)[^0-9]+([0-9]+),?", order)
    padded = (r"([- ])([0-9])\b", r"\10\2")
    return Rewrite(f"(?i)^{date}{_TIME}$", (*first, reordered, padded))


DATE_FORMS = {
    "year-first": _date_rewrite(f"{_YEAR}[/.]{_MONTH}[/.]{_DAY}", r"\1-\2-\3"),
    "day-then-name": _date_rewrite(f"{_DAY}[- ]{_NAME}[.,]?[- ]{_YEAR}", r"\3-\2-\1", _NAME_STEPS),
    "name-then-day": _date_rewrite(f"{_NAME}[.]? {_DAY},? {_YEAR}", r"\3-\1-\2", _NAME_STEPS),
    "day-first": _date_rewrite(f"{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}", r"\3-\2-\1"),
    "month-first": _date_rewrite(f"{_MONTH}[-/.]{_DAY}[-/.]{_YEAR}", r"\3-\1-\2"),
}
