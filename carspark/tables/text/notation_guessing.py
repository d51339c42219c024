"""Work out from its cells how each column of a text file writes its dates or numbers.

An option comes first, then the column's own cells, then the file's other columns. A notation that
is known from the mined table settles the rest, unless the file shows that it is written otherwise.
"""

from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.conditions.notations import (
    DATE_FORMS,
    SPACERS,
    UNITS,
    Notation,
    Notations,
    notation_of,
    number_pattern,
    respelt,
    unit_pattern,
)
from carspark.tables.options import ReadOptions

_ORDERS = ("day-first", "month-first")
_MARKS = {"point": ".", "comma": ","}
_ISO_DATE = "^[0-9]{4}-[0-9]{2}-[0-9]{2}"

Cells = Mapping[str, pa.Array]  # by column, the distinct cells that have a digit
Guess = tuple[dict[str, Notation], list[str]]  # notations by column, and warnings


def guess_notations(
    rows: pa.Table,
    name: str,
    delimiter: str,
    options: ReadOptions,
    known: Notations,
    *,
    whole: bool,
) -> Guess:
    """Return the notations of a table of text, from the `whole` of it or from its first rows."""
    before = {h: found for h in rows.column_names if (found := notation_of(known, h)) is not None}
    cells = {h: _with_digits(rows[h]) for h in rows.column_names if before.get(h) != {}}
    dates, undated = _guess_dates(cells, name, options.dates, before, whole=whole)
    signs = {heading: _guess_signs(column) for heading, column in cells.items()}
    bare = {heading: respelt(column, signs[heading]) for heading, column in cells.items()}
    numbers, doubts = _guess_marks(bare, name, delimiter, options.decimal, before, whole=whole)

    notations = dict(before)  # where nothing fits a whole column, these still fit some cells
    for heading, column in cells.items():
        if found := dates.get(heading) or signs[heading] | numbers.get(heading, {}):
            notations[heading] = found
        elif len(column) and heading not in numbers and not _all_fit(column, _ISO_DATE):
            notations.setdefault(heading, {})
        old, new = before.get(heading, {}).get("unit"), signs[heading].get("unit")
        if old and new and old != new:
            doubts.append(f"Column {heading!r} of {name} is in {new}, but was mined in {old}.")
    return notations, [*undated, *doubts]


def _guess_dates(
    columns: Cells, name: str, given: str | None, before: Notations, *, whole: bool
) -> Guess:
    fitting = {
        heading: [form for form, rewrite in DATE_FORMS.items() if _all_fit(cells, rewrite.fits)]
        for heading, cells in columns.items()
    }
    shown = {h: fits[0] for h, fits in fitting.items() if len(fits) == 1 and fits[0] in _ORDERS}
    usual = _usual("dates", columns, given, shown, before)
    chosen, warnings = {}, []
    for heading, fits in fitting.items():
        if (form := usual[heading]) and form in fits:
            chosen[heading] = {"dates": form}
        elif len(fits) == 1:
            chosen[heading] = {"dates": fits[0]}
        elif fits and _all_fit(columns[heading], "^[0-9]+[.]"):
            chosen[heading] = {"dates": "day-first"}  # as everyone means it who writes points
        elif fits:
            warnings.append(
                f"Column {heading!r} of {name} is read as text, since "
                f"{columns[heading][0].as_py()!r} may start with the day or the month. "
                "Pass --dates day-first or --dates month-first."
            )
        if heading in chosen and _has_am_or_pm(columns[heading], before.get(heading, {}), whole):
            chosen[heading]["clock"] = "12-hour"
    return chosen, warnings


def _has_am_or_pm(cells: pa.Array, before: Notation, whole: bool) -> bool:
    """Tell whether times may have am or pm, as any may past the end of a sample."""
    pattern = "(?i)[ap]m$" if whole else ":"
    return "clock" in before or bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _usual(
    key: str, headings: Iterable[str], given: str | None, shown: dict[str, str], before: Notations
) -> dict[str, str | None]:
    """Return the choice for each column, if its cells allow. Some columns have `shown` theirs."""
    known = {heading: before.get(heading, {}).get(key) for heading in headings}
    news = _only(choice for heading, choice in shown.items() if choice != known[heading])
    common = _only(shown.values())
    return {heading: given or (old and (news or old)) or common for heading, old in known.items()}


def _only(choices: Iterable[str]) -> str | None:
    distinct = set(choices)
    return distinct.pop() if len(distinct) == 1 else None


def _guess_signs(cells: pa.Array) -> Notation:
    """Return the unit that all the numbers have, and whether brackets make them negative."""
    digits = number_pattern(None)
    for sign in UNITS:
        unit = unit_pattern(sign)
        amount = f"[+-]?{unit}{digits}|{digits}{unit}"
        negative = f"[(]({amount})[)]|{unit}[(]{digits}[)]|[(]{digits}[)]{unit}"
        if _all_fit(cells, f"^({amount}|{negative})$"):
            return {"unit": sign, "negatives": "brackets"} if _find(cells, "(") else {"unit": sign}
    is_accounts = _all_fit(cells, f"^({digits}|[(]{digits}[)])$") and _find(cells, "(")
    # A column of nothing but (1), (2) and so on holds codes.
    return {"negatives": "brackets"} if is_accounts and not _all_fit(cells, "^[(][0-9]+.$") else {}


def _guess_marks(
    columns: Cells, name: str, delimiter: str, given: str | None, before: Notations, *, whole: bool
) -> Guess:
    """Guess the decimal and thousands marks of the columns of numbers, if they have any."""
    fitting = {
        heading: [mark for mark in _MARKS if _all_fit(cells, f"^{number_pattern(mark)}$")]
        for heading, cells in columns.items()
    }
    shown = {
        heading: fits[0]
        for heading, fits in fitting.items()
        if len(fits) == 1 and _find(columns[heading], _MARKS[fits[0]])
        # "1,2" in quotes may be a list, and says nothing of other columns.
        if _MARKS[fits[0]] != delimiter
    }
    usual = _usual("decimal", columns, given, shown, before)
    chosen: dict[str, Notation] = {}
    warnings = []
    for heading, fits in fitting.items():
        cells, mark = columns[heading], usual[heading]
        if mark is None or mark not in fits:
            is_dotted_code = fits == ["comma"] and delimiter != ";" and not _find(cells, ",")
            if given or not fits or is_dotted_code:  # such as 192.168.100.200
                continue
            if not _find(cells, ".," + SPACERS):
                chosen[heading] = {}
                continue
            mark = fits[0]
            if len(fits) > 1:
                warnings += _doubts(cells, f"column {heading!r} of {name}", delimiter)
        chosen[heading] = {"decimal": mark}
        may_come = not whole and "thousands" in before.get(heading, {})
        if may_come or _find(cells, ("," if mark == "point" else ".") + SPACERS):
            chosen[heading]["thousands"] = "marked"
    return chosen, warnings


def _doubts(cells: pa.Array, place: str, delimiter: str) -> list[str]:
    """Refuse, or warn of, a column in which each mark has three digits after it, like 1,234."""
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


def _with_digits(column: pa.ChunkedArray) -> pa.Array:
    """Return the distinct cells with a digit. NA and Excel's #DIV/0! show no notation."""
    cells = pc.unique(column)
    return cells.filter(pc.match_substring_regex(cells, "^[^#]*[0-9]"))


def _all_fit(cells: pa.Array, pattern: str) -> bool:
    """Tell whether there are cells, and all match. The first few rule out most patterns."""
    return len(cells) > 0 and all(
        pc.all(pc.match_substring_regex(some, pattern)).as_py() for some in (cells[:20], cells)
    )


def _find(cells: pa.Array, characters: str) -> str | None:
    """Return the first cell that has one of these characters."""
    found = cells.filter(pc.match_substring_regex(cells, f"[{characters}]"))
    return str(found[0].as_py()) if len(found) else None
