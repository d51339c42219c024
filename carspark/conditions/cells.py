"""Read Arrow columns as NumPy arrays: of words, or of numbers on a scale.

Dates count days since 1970. A timestamp counts the first whole second after it, in UTC, so that
`number <= cut` means "before the cut" however fine its fraction is.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array

SCALES = ("number", "date", "timestamp")
#: What a piece of text can be. The first three are positions in SCALES.
NUMBER, DATE, TIMESTAMP, NOTHING, CODE, WORD = range(6)

FORMS = {
    # Leading zeros, and more digits than a double holds, mark a code.
    NUMBER: r"(?i)^[+-]?(((0|[1-9]\d{0,14})(\.\d*)?|([1-9]\d*)?\.\d+)(e[+-]?\d+)?|inf|infinity)$",
    CODE: r"^\d+$",
    DATE: r"^\d{4}-\d\d-\d\d$",
    TIMESTAMP: r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?$",
}
_OPENERS = np.isin(np.arange(256), list(b"0123456789+-. iI"))
_NOTHING = ["?", "NA", "N/A", "NULL", "NAN", ""]


class Words(NamedTuple):
    """Holds a column as text, dictionary-encoded."""

    indices: Array  # int32[cells], into values; len(values) for a null
    values: pa.StringArray  # may hold a value twice, or one that no cell has


def kind_of(type: pa.DataType) -> str | None:
    """Name a type's kind: one of SCALES, "text", "boolean" or "list"; else None."""
    types = pa.types
    if types.is_dictionary(type):
        return kind_of(type.value_type)
    if types.is_list(type) or types.is_large_list(type) or types.is_fixed_size_list(type):
        return "list" if kind_of(type.value_type) not in (None, "list") else None
    if types.is_integer(type) or types.is_floating(type) or types.is_decimal(type):
        return "number"
    if types.is_date(type) or types.is_timestamp(type):
        return "date" if types.is_date(type) else "timestamp"
    if types.is_boolean(type):
        return "boolean"
    return "text" if str(type) in ("string", "large_string", "string_view", "null") else None


def words(column: pa.Array) -> Words:
    """Return each cell as text. A NaN becomes empty text."""
    if not pa.types.is_dictionary(column.type):
        column = column.cast(pa.string()) if pa.types.is_null(column.type) else _widened(column)
        column = column.dictionary_encode()
    values, indices = column.dictionary, column.indices
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, pc.add(values, pa.scalar(0, values.type)))
    elif pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us"), safe=False)
    if values.type != pa.string():
        values = values.cast(pa.string())
    if indices.type != pa.int32():
        indices = indices.cast(pa.int32())
    if indices.null_count:
        indices = indices.fill_null(len(values))
    return Words(indices.to_numpy(), values.fill_null("") if values.null_count else values)


def as_word(value: str, type: pa.DataType) -> str | None:
    """Spell `value` as `words` would in a column of this type; None if it cannot be there."""
    type = plain(type)
    if kind_of(type) == "text":
        return value
    with suppress(pa.ArrowException):
        cell = pa.array([value]).cast(pa.timestamp("us") if kind_of(type) == "timestamp" else type)
        return str(words(cell).values[0].as_py())
    return None


def plain(type: pa.DataType) -> pa.DataType:
    """Return the type of the values of a dictionary, or of the elements of a list."""
    return plain(type.value_type) if hasattr(type, "value_type") else type


def elements(column: pa.Array) -> tuple[Array, Words]:
    """Return a list column as the start of each row, int64[rows + 1], and all the elements."""
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]), words(pc.list_flatten(column))


def text_buffers(values: pa.StringArray) -> tuple[Array, Array]:
    """Return a string array's offsets, int32[values + 1], and its bytes."""
    if not len(values):
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, offsets, data = values.buffers()
    starts = np.frombuffer(offsets, np.int32, len(values) + 1, 4 * values.offset)
    return starts, np.frombuffer(data or b"", np.uint8)


def text_bytes(values: pa.StringArray) -> bytes:
    """Return the bytes of all the values, end to end."""
    starts, data = text_buffers(values)
    return data[starts[0] : starts[-1]].tobytes()


def is_blank(values: pa.StringArray, na_values: Sequence[str]) -> Array:
    """Tell which values stand for a missing cell in any column."""
    starts = text_buffers(values)[0]
    blank: Array = starts[1:] == starts[:-1]
    if na_values:
        blank |= _booleans(pc.is_in(values, pa.array(na_values, pa.string())))
    return blank


def numbers(column: pa.Array, scale: str, na_values: Sequence[str]) -> Array:
    """Return each cell as a float64 on `scale`; NaN where it is missing or is not on that scale."""
    if kind_of(column.type) == "text":
        indices, values = words(column)
        forms, parsed = parse(values)
        parsed[(forms != SCALES.index(scale)) | is_blank(values, na_values)] = np.nan
        result = np.append(parsed, np.nan)[indices]
    else:
        result = _typed(column.dictionary_decode() if hasattr(column, "dictionary") else column)
    if na_values:
        marks = missing_numbers(scale, na_values)
        if is_float32(column.type):
            marks = marks.astype(np.float32)
        result = np.where(np.isin(result, marks), np.nan, result)
    return result


def missing_numbers(scale: str, na_values: Sequence[str]) -> Array:
    """Return those of `na_values` that are on `scale`, such as -999."""
    forms, parsed = parse(pa.array(na_values, pa.string()))
    found: Array = parsed[forms == SCALES.index(scale)]
    return found


def is_float32(type: pa.DataType) -> bool:
    """Tell whether cells are 32-bit floats, which must be compared with 32-bit cuts."""
    return bool(pa.types.is_float32(plain(type)))


def _typed(column: pa.Array) -> Array:
    """Convert numbers, dates or timestamps to float64 on their own scale; NaN for a null."""
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # a direct cast is not correctly rounded
    elif pa.types.is_date(column.type):
        column = column.cast(pa.date32(), safe=False).cast(pa.int32())
    elif pa.types.is_timestamp(column.type):
        per_second = 1000 ** ("s", "ms", "us", "ns").index(column.type.unit)
        seconds = column.cast(pa.int64()).fill_null(0).to_numpy() // per_second + 1.0
        return np.where(_booleans(column.is_null()), np.nan, seconds)
    doubles = _widened(column).cast(pa.float64(), safe=False)
    result: Array = doubles.to_numpy(zero_copy_only=False) + 0.0
    return result


def _widened(column: pa.Array) -> pa.Array:
    """Return the column with doubles in place of 16-bit floats, for which Arrow has few kernels."""
    if pa.types.is_float16(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False).astype(np.float64))
    return column


def parse(values: pa.StringArray) -> tuple[Array, Array]:
    """Return the form of each value, and its number on that form's scale, or NaN."""
    forms, parsed = np.full(len(values), WORD, np.uint8), np.full(len(values), np.nan)
    starts, data = text_buffers(values)
    if not len(data) or not _OPENERS[data[np.minimum(starts[:-1], len(data) - 1)]].any():
        return forms, parsed
    if _are_plain_integers(starts, data):
        return np.full(len(values), NUMBER, np.uint8), _typed(values)
    rest, at = pc.ascii_trim_whitespace(values), np.arange(len(values))
    for form, pattern in FORMS.items():
        matches = pc.match_substring_regex(rest, pattern)
        if len(found := at[_booleans(matches)]):  # true_count can crash pyarrow 14
            forms[found] = form
            if form != CODE:
                parsed[found] = _convert(rest.filter(matches), form)
                forms[found[np.isnan(parsed[found])]] = WORD
            if len(found) == len(at):
                return forms, parsed
            rest, at = rest.filter(pc.invert(matches)), at[~_booleans(matches)]
    forms[at[is_nothing(rest)]] = NOTHING
    return forms, parsed


def _are_plain_integers(starts: Array, data: Array) -> bool:
    """Tell whether all values are NUMBERs of digits alone, faster than a pattern would."""
    lengths = np.diff(starts)
    if not data[starts[0] : starts[-1]].tobytes().isdigit() or lengths.min() == 0:
        return False
    return bool(lengths.max() <= 15 and ((data[starts[:-1]] != ord("0")) | (lengths == 1)).all())


def is_nothing(values: pa.StringArray) -> Array:
    """Tell which values stand for a missing cell in a column of numbers."""
    return _booleans(pc.is_in(pc.ascii_upper(pc.ascii_trim_whitespace(values)), pa.array(_NOTHING)))


def _convert(values: pa.StringArray, form: int) -> Array:
    """Convert text of one form to float64; NaN for a day or an hour that does not exist."""
    if form == NUMBER:
        return _typed(pc.ascii_ltrim(values, "+"))
    if form == TIMESTAMP:
        values = pc.replace_substring_regex(values, r"\.\d+", "")
        values = pc.replace_substring_regex(values, r"([T ][\d:]+)$", r"\1Z")
    kind = pa.timestamp("s") if form == DATE else pa.timestamp("s", "UTC")
    try:
        seconds = _typed(values.cast(kind))
    except pa.ArrowInvalid:  # some day or hour does not exist
        seconds = np.array([_one_time(value, kind) for value in values])
    return seconds // 86400 if form == DATE else seconds


def _one_time(value: Any, kind: pa.DataType) -> float:
    with suppress(pa.ArrowInvalid):
        return float(value.cast(kind).value + 1)
    return math.nan


def _booleans(array: pa.BooleanArray) -> Array:
    booleans: Array = array.to_numpy(zero_copy_only=False)
    return booleans


def show(number: float, scale: str) -> str:
    """Format a cut or a value as people write it."""
    if scale == "number":
        return str(int(number)) if abs(number) < 1e16 and number % 1 == 0 else repr(float(number))
    if scale == "date":
        return str(np.datetime64(int(number), "D"))
    return str(np.datetime64(int(number), "s")).removesuffix("T00:00:00").replace("T", " ")


def could_spell(values: pa.StringArray, wanted: str | bool | float) -> Array:
    """Tell which values are `wanted` as written, in another case, or as another number."""
    text = show(wanted, "number") if isinstance(wanted, float) else str(wanted)
    words = values.to_pylist()
    number, *others = numbers(pa.array([text, *words]), "number", ())
    is_alike = np.array([word.casefold() == text.casefold() for word in words], bool)
    found: Array = is_alike | (np.array(others) == number)
    return found
