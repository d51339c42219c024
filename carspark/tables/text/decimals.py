"""Decimal commas, thousands marks and signs of units, rewritten as plain numbers."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from carspark.errors import InputError
from carspark.tables.text.rewrites import Rewrite, fitting

_SPACERS = " \xa0\u2009\u202f'’"


def _notation(mark: str, other: str) -> Rewrite:
    thousands = f"[{other}{_SPACERS}]"
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({thousands}[0-9]{{3}})+)"
    number = f"^[+-]?({whole}([{mark}][0-9]+)?|[{mark}][0-9]+)([eE][+-]?[0-9]+)?$"
    return Rewrite(number, ((thousands, ""), (",", ".")))


def _unit(sign: str) -> Rewrite:
    spaced, digits = f"[{_SPACERS}]?[{sign}][{_SPACERS}]?", f"[+-]?[.,]?[0-9][0-9.,{_SPACERS}]*"
    return Rewrite(f"^([+-]?{spaced}{digits}|{digits}{spaced})$", ((spaced, ""),))


POINT, COMMA = _notation(".", ","), _notation(",", ".")
_MARKS = {POINT: ".", COMMA: ","}
_UNITS = [_unit(sign) for sign in "$€£¥₹%"]


def choose_units(columns: Mapping[str, pa.Array]) -> dict[str, Rewrite]:
    """The columns in which all numbers have the same currency sign, or all a percent sign."""
    return {
        heading: fits[0] for heading, cells in columns.items() if (fits := fitting(cells, _UNITS))
    }


def choose_notations(
    columns: Mapping[str, pa.Array], name: str, delimiter: str, given: str | None, *, whole: bool
) -> tuple[dict[str, Rewrite], list[str]]:
    """The columns to rewrite, and warnings. The cells are the whole file's, or its first rows'."""
    numeric = {
        heading: (cells, fits)
        for heading, cells in columns.items()
        if (fits := fitting(cells, _MARKS))
    }
    shown = {
        fits[0]
        for cells, fits in numeric.values()
        if len(fits) == 1 and _find(cells, _MARKS[fits[0]])
    }
    if delimiter == ",":
        shown -= {COMMA}  # "1,2" in quotes may be a list, and says nothing of other columns
    usual = {"point": POINT, "comma": COMMA}[given] if given else None
    usual = usual or (shown.pop() if len(shown) == 1 else None)

    chosen, warnings = {}, []
    for heading, (cells, fits) in numeric.items():
        if usual in fits:
            notation = usual
        elif given or (fits == [COMMA] and delimiter != ";" and not _find(cells, ",")):
            continue  # dotted codes, such as 192.168.100.200
        elif len(fits) == 1:
            notation = fits[0]
        else:
            notation = POINT
            warnings += _doubts(cells, f"column {heading!r} of {name}", delimiter)
        changes = _find(cells, "," + _SPACERS) or (notation is COMMA and _find(cells, "."))
        if notation and (changes or (notation is COMMA and not whole)):
            chosen[heading] = notation
    return chosen, warnings


def _doubts(cells: pa.Array, place: str, delimiter: str) -> list[str]:
    """For a column in which each mark has three digits after it, like 1,234."""
    comma, point = _find(cells, ","), _find(cells, ".")
    if (comma and delimiter != ",") or (point and delimiter == ";"):
        raise InputError(
            f"In {place}, {comma or point!r} may have a decimal mark or a thousands mark. "
            "Pass --decimal comma or --decimal point."
        )
    has_hundreds = pc.any(pc.match_substring_regex(cells, "^[0-9]{3}$")).as_py()
    if comma or (point and has_hundreds):
        example = comma or point or ""
        return [
            f"In {place}, {example!r} was read as {example.replace(',', '')}, with a point for "
            "the decimal mark. If the file uses a comma, pass --decimal comma."
        ]
    return []


def _find(cells: pa.Array, characters: str) -> str | None:
    found = cells.filter(pc.match_substring_regex(cells, f"[{characters}]"))
    return str(found[0].as_py()) if len(found) else None
