"""Dates as spreadsheets write them, rewritten as ISO 8601."""

from collections.abc import Mapping

import pyarrow as pa

from carspark.tables.text.rewrites import Rewrite, all_fit, fitting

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


def _rewrite(date: str, order: str, first: tuple[tuple[str, str], ...] = ()) -> Rewrite:
    reordered = ("^([0-9]+)[^0-9]+([0-9]+)[^0-9]+([0-9]+),?", order)
    padded = (r"([- ])([0-9])\b", r"\10\2")
    return Rewrite(f"(?i)^{date}{_TIME}$", (*first, reordered, padded, *_CLOCK_STEPS))


_ORDERS = {
    "day-first": _rewrite(f"{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}", r"\3-\2-\1"),
    "month-first": _rewrite(f"{_MONTH}[-/.]{_DAY}[-/.]{_YEAR}", r"\3-\1-\2"),
}
_UNMISTAKABLE = (
    _rewrite(f"{_YEAR}[/.]{_MONTH}[/.]{_DAY}", r"\1-\2-\3"),
    _rewrite(f"{_DAY}[- ]{_NAME}[.,]?[- ]{_YEAR}", r"\3-\2-\1", _NAME_STEPS),
    _rewrite(f"{_NAME}[.]? {_DAY},? {_YEAR}", r"\3-\1-\2", _NAME_STEPS),
)


def choose_dates(
    columns: Mapping[str, pa.Array], name: str, given: str | None
) -> tuple[dict[str, Rewrite], list[str]]:
    """The columns to rewrite, and a warning for each whose days cannot be told from its months."""
    dated = {
        heading: fits
        for heading, cells in columns.items()
        if (fits := fitting(cells, [*_UNMISTAKABLE, *_ORDERS.values()]))
    }
    shown = {fits[0] for fits in dated.values() if len(fits) == 1} - set(_UNMISTAKABLE)
    usual = _ORDERS[given] if given else shown.pop() if len(shown) == 1 else None

    chosen, warnings = {}, []
    for heading, fits in dated.items():
        if len(fits) == 1 or usual:
            chosen[heading] = usual if usual and usual in fits else fits[0]
        elif all_fit(cells := columns[heading], "^[0-9]+[.]"):
            chosen[heading] = _ORDERS["day-first"]  # as everyone means it who writes points
        else:
            warnings.append(
                f"Column {heading!r} of {name} is read as text, since {cells[0].as_py()!r} may "
                "start with the day or the month. Pass --dates day-first or --dates month-first."
            )
    return chosen, warnings
