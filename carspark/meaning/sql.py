"""Conditions as Spark SQL that picks exactly the rows that the encoder does, in ANSI mode too."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from carspark.meaning import cells
from carspark.meaning.conditions import Condition

_ESCAPED = re.compile(r"[\x00-\x1f\x7f]|(?<=\$)\{")  # Spark expands ${name}, even within quotes


def quoted(text: str) -> str:
    """A string literal."""
    text = text.replace("\\", "\\\\").replace("'", "\\'")
    return "'" + _ESCAPED.sub(lambda found: f"\\u{ord(found[0]):04X}", text) + "'"


@dataclass(frozen=True)
class ColumnSql:
    """Writes the predicates of one column."""

    reference: str
    type: pa.DataType
    read_as: str
    na_values: Sequence[str]

    def predicate(self, condition: Condition) -> str:
        """True for the rows that meet the condition; false or null for the others."""
        if condition.kind == "missing":
            return "(" + " OR ".join(self._missing()) + ")"
        if self.read_as in cells.SCALES:
            return " AND ".join(self._comparisons(condition))
        word = self._word(str(condition.value))
        if word is None:
            return "FALSE"
        if condition.kind == "contains":
            return f"array_contains({self.reference}, {word})"
        return f"{self.reference} = {word}"

    def _comparisons(self, condition: Condition) -> list[str]:
        value, (_, kind, text, lower, upper) = self._value, condition
        if kind == "equals":
            return [f"{value} = {self._number(float(str(text)) if lower is None else lower)}"]
        above, up_to = (">=", "<") if self.read_as == "timestamp" else (">", "<=")
        ends = ((above, lower), (up_to, upper))
        parts = [f"{value} {sign} {self._number(end)}" for sign, end in ends if end is not None]
        if upper is None and self._has_nan:  # to Spark, NaN is the largest number
            parts.append(f"NOT isnan({value})")
        return parts + [f"NOT {marked}" for marked in self._marked_missing()]

    def _missing(self) -> list[str]:
        is_scale = self.read_as in cells.SCALES
        value = self._value if is_scale else self.reference
        parts = [f"{value} IS NULL"]
        if self.read_as == "list":
            return parts
        if self._has_nan:
            parts.append(f"isnan({value})")
        if is_scale:
            return parts + self._marked_missing()
        if words := [word for word in map(self._word, ("", *self.na_values)) if word]:
            parts.append(f"{value} IN ({', '.join(words)})")
        return parts

    def _marked_missing(self) -> list[str]:
        marks, value = cells.missing_numbers(self.read_as, self.na_values), self._value
        if self.read_as == "timestamp":
            marks, value = marks - 1, f"date_trunc('SECOND', {value})"
        listed = ", ".join(map(self._number, marks.tolist()))
        return [f"{value} IN ({listed})"] if listed else []

    @property
    def _is_text(self) -> bool:
        return cells.kind_of(self.type) == "text"

    @property
    def _has_nan(self) -> bool:
        is_parsed = self._is_text and self.read_as == "number"
        return is_parsed or bool(pa.types.is_floating(cells.plain(self.type)))

    @property
    def _value(self) -> str:
        """The cell on its scale."""
        text, type = self.reference, cells.plain(self.type)
        if pa.types.is_decimal(type) and type.precision > 15:
            return f"CAST({text} AS DOUBLE)"
        if not self._is_text:
            return text
        if self.read_as == "timestamp":
            # Spark takes a zone only after the seconds, and without one it would use the session's.
            text = f"regexp_replace(trim({text}), '^(.{{16}})($|[Z+-])', '$1:00$2')"
            text = f"regexp_replace({text}, '([T ][0-9:.]+)$', '$1Z')"
        return (
            f"try_cast({text} AS {'DOUBLE' if self.read_as == 'number' else self.read_as.upper()})"
        )

    def _number(self, number: float) -> str:
        text = cells.show(number, self.read_as) if math.isfinite(number) else ""
        if self.read_as == "date":
            return f"DATE '{text}'"
        if self.read_as == "timestamp":
            return self._timestamp(text if " " in text else f"{text} 00:00:00")
        if not text or cells.is_single(self.type):
            kind = "FLOAT" if cells.is_single(self.type) else "DOUBLE"
            return f"CAST('{text or ('Infinity' if number > 0 else '-Infinity')}' AS {kind})"
        return f"{text}D" if len(text) > 15 else text

    def _timestamp(self, text: str) -> str:
        is_naive = not self._is_text and cells.plain(self.type).tz is None
        return f"TIMESTAMP_NTZ '{text}'" if is_naive else f"TIMESTAMP '{text}Z'"

    def _word(self, value: str) -> str | None:
        """A value as a literal of the column's type, if it can be one."""
        type = cells.plain(self.type)
        word, kind = cells.as_word(value, type), cells.kind_of(type)
        if word is None or kind == "text":
            return None if word is None else quoted(word)
        if kind in ("date", "timestamp"):
            return f"DATE '{word}'" if kind == "date" else self._timestamp(word)
        if pa.types.is_floating(type):
            return f"CAST('{word or 'NaN'}' AS {'FLOAT' if cells.is_single(type) else 'DOUBLE'})"
        return f"{word}BD" if pa.types.is_decimal(type) else word
