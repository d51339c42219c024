"""Signs that a column may not have been read as its owner meant."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.profiling.sketch import Grid

_MANY = 10  # distinct values, past which bins would have made a difference
_SAMPLE = 1000
_FEW_MARKERS = 3
ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|index))$|[a-z]I[dD]$")
_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|zip|(zip|post)?code))$|[a-z](I[dD]|Code)$")
_UNREAD = {
    r"^(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ]\pL{3,9}[- ]\d{2,4})([T, ].*)?$": (
        "dates",
        "Write them like 2024-01-31, or give the column a date type.",
    ),
    r"^-?(\p{Sc} ?-?\d[\d., ]*|\d[\d., ]*(\p{Sc}|%| \pL{1,8})|\d+([., ]\d{3})*,\d+)$": (
        "numbers",
        "Write them with no unit and a decimal point, or give the column a numeric type.",
    ),
}


class Doubt(NamedTuple):
    """A warning about a column: what was seen, and what to do."""

    note: str  # follows the column's name
    advice: str


TOO_LONG = Doubt(
    "has numbers too long to tell apart, and is binned",
    "If they are codes, list it in categorical.",
)


def about_strays(column: CountedColumn) -> Doubt | None:
    """Doubt text that would be numbers or dates, but for some of its cells."""
    tally, values, form = column.tally, column.values, column.form
    if not column.fitting:
        return None
    scale, share = f"{cells.SCALES[form]}s", column.fitting / column.present
    odd, is_varied = column.present - column.fitting, len(column.grid.values) > _MANY
    if share < 0.5:
        return _about_markers(column, scale) if is_varied else None
    strays = f"{odd:,} stray cell{'s' if odd > 1 else ''}"
    if tally.stray is not None and (share >= 0.9 or is_varied):
        return Doubt(
            f"looks like {scale}, but is read as text for {strays}, such as {tally.stray[:40]!r}",
            "If they stand for missing, add them to na_values.",
        )
    # Where leading zeros are common, as in postcodes, they are meant.
    if is_varied and (share >= 0.98 or not tally.forms[cells.CODE]):
        others = values.filter(pa.array(~np.isin(cells.parse(values)[0], (form, cells.NOTHING))))
        example = f", such as {pc.min(others).as_py()[:40]!r}" if len(others) else ""
        return Doubt(
            f"looks like {scale}, but is read as text for {strays} in another form{example}",
            "Write all cells in one form, or list the column in categorical.",
        )
    return None


def _about_markers(column: CountedColumn, scale: str) -> Doubt | None:
    """Doubt numbers or dates that are outnumbered by a few words, such as a dash."""
    is_word = ~np.isin(cells.parse(column.values)[0], (column.form, cells.NOTHING))
    if not 0 < is_word.sum() <= _FEW_MARKERS:
        return None
    markers = sorted(word[:40] for word in column.values.filter(pa.array(is_word)).to_pylist())
    return Doubt(
        f"looks like {scale}, but is read as text, since most cells are "
        + " or ".join(map(repr, markers)),
        "If they stand for missing, add them to na_values.",
    )


def about_notation(values: pa.StringArray, counts: Array) -> Doubt | None:
    """Doubt numbers or dates in a form that is not read."""
    # The patterns take milliseconds to compile, and need a digit to match.
    if len(values) > _MANY and re.search(rb"\d", cells.text_bytes(values)):
        for pattern, (scale, advice) in _UNREAD.items():
            fits = pc.match_substring_regex(values, pattern)
            if counts[fits.to_numpy(zero_copy_only=False)].sum() >= 0.9 * counts.sum():
                example = pc.min(values.filter(fits)).as_py()[:40]
                return Doubt(
                    f"looks like {scale}, such as {example!r}, but is read as text", advice
                )
    return None


def about_repeats(counts: Array, slack: int) -> Doubt | None:
    """Doubt text whose values are nearly all distinct."""
    if slack > 0 or (len(counts) >= 20 and len(counts) >= 0.9 * counts.sum()):
        return Doubt("looks like an id: its values hardly repeat", "Leave it out with exclude.")
    return None


def about_twins(values: pa.StringArray, frequent: list[str]) -> Doubt | None:
    """Doubt values that may be one. Among very many, only the frequent are compared."""
    twins = find_twins(values.to_pylist() if len(values) <= _SAMPLE else frequent)
    return Doubt(f"has both {twins}", "They count as different values.") if twins else None


def about_whole_numbers(name: str, grid: Grid, *, is_binned: bool) -> Doubt | None:
    """Doubt whole numbers that may be names rather than amounts."""
    count = int(grid.counts.sum())
    if count >= 20 and not (grid.is_exact and len(grid.values) < count):
        span = grid.values[-1] - grid.values[0] + 1
        if ID_NAME.search(name) or 0.95 * count <= span <= 1.05 * count:
            return Doubt("looks like an id: its numbers hardly repeat", "If so, add it to exclude.")
    if is_binned and _CODE_NAME.search(name):
        return Doubt(
            "is named like a code, but is binned as amounts",
            "If it is one, list it in categorical.",
        )
    return None


def find_twins(values: Iterable[str]) -> str | None:
    """Name, in a phrase, two values that a reader would take for one."""
    seen: dict[str, str] = {}
    for value in sorted(values):
        if (first := seen.setdefault(_folded(_normal(value)).rstrip("."), value)) == value:
            continue
        if _folded(first) == _folded(value):
            return f"{first[:40]!r} and {value[:40]!r}, which differ only in case or spacing"
        if _folded(_normal(first)) == _folded(_normal(value)):
            return f"{first[:40]!a} and {value[:40]!a}, which differ only in their Unicode form"
        return f"{first[:40]!r} and {value[:40]!r}, which differ only in a final point"
    return None


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _folded(text: str) -> str:
    return "".join(text.split()).casefold()
