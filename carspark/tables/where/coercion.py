"""Bring the two sides of a comparison to one type, in Arrow and in Spark SQL alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import REFUSAL_MARK, InputError

Values = Any  # an Arrow array or scalar
TIME = pa.timestamp("us")
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = "([ T][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6})?)?)?"


class _TextForm(NamedTuple):
    noun: str
    sql_type: str
    pattern: str


_FROM_TEXT = {
    pa.float64(): _TextForm(
        "a number", "DOUBLE", "^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)?$"
    ),
    pa.bool_(): _TextForm("true or false", "BOOLEAN", "^(?i)(true|false|yes|no|t|f|y|n|1|0)$"),
    pa.date32(): _TextForm("a date like 2024-01-31", "DATE", f"^{_DAY}{_CLOCK}$"),
    TIME: _TextForm("a time like 2024-01-31 18:30", "TIMESTAMP_NTZ", f"^{_DAY}{_CLOCK}$"),
}


def widened(array: pa.Array) -> pa.Array:
    """Cast a column to its family's widest type. A time becomes its own zone's wall clock."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return widened(array.dictionary).take(array.indices)
    if types.is_decimal(kind):
        return array.cast(pa.string()).cast(pa.float64())  # the direct cast is not the nearest
    if types.is_timestamp(kind):
        return (pc.local_timestamp(array) if kind.tz else array).cast(TIME, safe=False)
    if types.is_floating(kind) or kind == pa.uint64():
        return array.cast(pa.float64(), safe=False)
    if types.is_integer(kind):
        return array.cast(pa.int64())
    if types.is_date(kind):
        return array.cast(pa.date32())
    return array.cast(pa.string()) if types.is_large_string(kind) else array


def common_type(kinds: Sequence[pa.DataType]) -> pa.DataType | None:
    """Return the type in which values of these types compare, if there is one."""
    known = set(kinds) - {pa.null()}
    typed = known - {pa.string()}
    if not typed:
        return pa.string()
    if known == {pa.int64()}:
        return pa.int64()
    if typed <= {pa.int64(), pa.float64()}:
        return pa.float64()
    if typed <= {pa.date32(), TIME}:
        return TIME if TIME in typed else pa.date32()
    return pa.bool_() if typed == {pa.bool_()} else None


def from_text(text: Values, kind: pa.DataType, what: str) -> Values:
    """Convert text to `kind`. A cell with no digit, such as NA, is null; other misfits fail."""
    is_literal = isinstance(text, pa.Scalar)
    cells = pc.utf8_trim(pa.repeat(text, 1) if is_literal else text, " ")
    form = _FROM_TEXT[kind]
    fits = pc.match_substring_regex(cells, form.pattern)
    misfits = cells.filter(pc.invert(fits))
    if not is_literal:
        misfits = misfits.filter(pc.match_substring_regex(misfits, "[0-9]"))
    if len(misfits):
        holds = "" if is_literal else f" holds {misfits[0].as_py()!r:.60}, which"
        raise InputError(f"In where, {what}{holds} is not {form.noun}.")
    cells = pc.if_else(fits, cells, pa.scalar(None, pa.string()))
    if kind == pa.bool_():
        converted = pc.match_substring_regex(cells, "^[tTyY1]")
    elif kind == pa.float64():
        converted = pc.utf8_ltrim(cells, "+").cast(kind)
    else:
        converted = cells.cast(TIME).cast(kind, safe=False)
    return converted[0] if is_literal else converted


def from_text_sql(text: str, kind: pa.DataType) -> str:
    """Write `from_text` in Spark SQL, with the same answers whether ANSI mode is on or off."""
    form = _FROM_TEXT[kind]
    message = f"concat('In where, ', {text}, ' is not {form.noun}.')"
    return (
        f"CASE WHEN {text} RLIKE '{form.pattern}' THEN CAST({text} AS {form.sql_type}) "
        f"WHEN {text} RLIKE '[0-9]' THEN {refusal_sql(message)} END"
    )


def is_instant(kind: pa.DataType) -> bool:
    """Tell whether this is the type of timestamp that Spark shows in the session's time zone."""
    return bool(pa.types.is_timestamp(kind) and kind.tz)


def wall_clock_sql(instant: str) -> str:
    """Write Spark SQL for the wall clock in UTC at an instant."""
    microsecond = "INTERVAL '0.000001' SECOND"
    return f"(TIMESTAMP_NTZ '1970-01-01 00:00:00' + {microsecond} * unix_micros({instant}))"


def refusal_sql(message: str) -> str:
    """Write Spark SQL that fails the job, in a form that the engine turns into an InputError."""
    return f"raise_error(concat('{REFUSAL_MARK}', substring(to_json(array({message})), 2)))"
