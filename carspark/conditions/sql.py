"""Write conditions as Spark SQL that picks the rows that matching does, in any session."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from carspark.conditions import baskets, cells
from carspark.conditions.condition import SET_KINDS, Condition, unknown_kind
from carspark.conditions.quoting import quoted
from carspark.conditions.reading import OTHER_TIMES, Reading

_BLANKS = " \t\n\v\f\r"
_WORD_KINDS = ("equals", *SET_KINDS)
#: A bare TIMESTAMP is whichever type `spark.sql.timestampType` names.
_SQL_TYPES = {"number": "DOUBLE", "date": "DATE", "timestamp": "TIMESTAMP_LTZ"}


@dataclass(frozen=True)
class ColumnSql:
    """Writes the predicates of one column. forms.py cuts them apart again at their ANDs."""

    cell: str  # an expression
    type: pa.DataType
    reading: Reading

    def predicate(self, condition: Condition) -> str:
        """Write SQL that is true for the rows that meet the condition, and else false or null."""
        kind, is_list = condition.kind, self.reading.read_as == "list"
        if kind == "missing":
            return "(" + " OR ".join(self._missing()) + ")"
        if self.reading.is_scale and kind in ("equals", "range"):
            return " AND ".join(self._comparisons(condition))
        if self.reading.is_scale or kind not in (("contains",) if is_list else _WORD_KINDS):
            raise unknown_kind(condition, self.reading.read_as)
        type = pa.string() if self._is_split else cells.plain(self.type)
        words = [self._literal(w, type) for w in self.reading.words_for(condition, type)]
        if kind == "not in":
            return " AND ".join(self._none_of(words))
        if not words:
            return "FALSE"
        if not is_list:
            return f"{self.cell} = {words[0]}" if len(words) == 1 else _among(self.cell, words)
        tests = [f"array_contains({self._items}, {word})" for word in words]
        return tests[0] if len(tests) == 1 else "(" + " OR ".join(tests) + ")"

    def on_any_rows(self) -> "ColumnSql":
        """Adapt this writer to cells of any type and spelling that `Reading.suits`.

        A rule's stored SQL does without, to stay readable: it is written for the mined table.
        """
        cell, kind, scale = self.cell, cells.kind_of(self.type), self.reading.read_as
        if not self.reading.is_scale or kind == scale:
            return self
        if kind == "text":
            return ColumnSql(self._text_on_scale(), self.type, self.reading)
        if kind == "boolean":
            return ColumnSql(f"CAST({cell} AS INT)", pa.int32(), self.reading)
        if kind == "date":
            return ColumnSql(f"CAST({cell} AS TIMESTAMP_NTZ)", pa.timestamp("us"), self.reading)
        day = f"date_from_unix_date(CAST(floor(unix_seconds({cell}) / 86400) AS INT))"
        is_naive = cells.plain(self.type).tz is None
        return ColumnSql(f"CAST({cell} AS DATE)" if is_naive else day, pa.date32(), self.reading)

    def _text_on_scale(self) -> str:
        cell, scale = _unless(self.cell, self.reading.na_values), self.reading.read_as
        if scale != "number":
            pattern, replacement = OTHER_TIMES[scale]
            cell = _replaced(cell, pattern, replacement.replace("\\", "$"))
        elif self.reading.alike == "flags":
            no, yes = (_among(cell, [*map(quoted, self.reading.flag_spellings(f))]) for f in (0, 1))
            cell = f"CASE WHEN {no} THEN '0' WHEN {yes} THEN '1' ELSE {cell} END"
        # Spark would make numbers of more spellings than mining does, such as 007 and 3d.
        cell = f"btrim({cell}, {quoted(_BLANKS)})"
        return f"if({cell} RLIKE {quoted(cells.FORMS[cells.SCALES.index(scale)])}, {cell}, NULL)"

    def _comparisons(self, condition: Condition) -> list[str]:
        value, (_, kind, text, lower, upper) = self._value, condition
        if kind == "equals":
            return [f"{value} = {self._number(float(str(text)) if lower is None else lower)}"]
        above, up_to = (">=", "<") if self.reading.read_as == "timestamp" else (">", "<=")
        ends = ((above, lower), (up_to, upper))
        parts = [f"{value} {sign} {self._number(end)}" for sign, end in ends if end is not None]
        parts = parts or [f"{value} IS NOT NULL"]
        if upper is None and self._has_nan:  # to Spark, NaN is the largest number
            parts.append(f"NOT isnan({value})")
        return parts + [f"NOT {marked}" for marked in self._marked_missing()]

    def _missing(self) -> list[str]:
        na_values = self.reading.na_values
        if self._is_split:
            marks = [quoted(mark) for mark in na_values if mark]
            return [_among(self._text, marks) if marks else "FALSE"]
        value = self._value if self.reading.is_scale else self.cell
        parts = [f"{value} IS NULL"]
        if self.reading.read_as == "list":
            return parts
        if self._has_nan:
            parts.append(f"isnan({value})")
        if self.reading.is_scale:
            return parts + self._marked_missing()
        return [*parts, _among(value, marks)] if (marks := self._blanks()) else parts

    def _none_of(self, constants: Sequence[str]) -> list[str]:
        """Write SQL tests that a word is none of `constants`, and is not missing."""
        listed = ", ".join([*constants, *self._blanks()])
        parts = [f"{self.cell} NOT IN ({listed})" if listed else f"{self.cell} IS NOT NULL"]
        return [*parts, f"NOT isnan({self.cell})"] if self._has_nan else parts

    def _blanks(self) -> list[str]:
        """Return the words that stand for a missing cell, as constants."""
        type = cells.plain(self.type)
        words = [cells.as_word(mark, type) for mark in ("", *self.reading.na_values)]
        return [self._literal(word, type) for word in words if word is not None]

    def _marked_missing(self) -> list[str]:
        """Write SQL tests for those of `na_values` that are on the scale, such as -999."""
        scale, value, number = self.reading.read_as, self._value, self._number
        marks = cells.missing_numbers(scale, self.reading.na_values).tolist()
        if scale == "timestamp":  # any time within that second
            return [f"({value} >= {number(end - 1)} AND {value} < {number(end)})" for end in marks]
        return [_among(value, [*map(number, marks)])] if marks else []

    @property
    def _is_text(self) -> bool:
        return cells.kind_of(self.type) == "text"

    @property
    def _is_split(self) -> bool:
        """Tell whether each cell is text that lists items."""
        return self.reading.read_as == "list" and cells.kind_of(self.type) != "list"

    @property
    def _has_nan(self) -> bool:
        is_parsed = self._is_text and self.reading.read_as == "number"
        return is_parsed or bool(pa.types.is_floating(cells.plain(self.type)))

    @property
    def _text(self) -> str:
        return self.cell if self._is_text else f"CAST({self.cell} AS STRING)"

    @property
    def _items(self) -> str:
        """Write SQL for the cell as an array."""
        if not self._is_split:
            return self.cell
        inner = _replaced(_unless(self._text, self.reading.na_values), baskets.BRACKETS, "$1")
        item = _replaced("item", baskets.ITEM, "$1$2$3")
        return f"transform(split({inner}, '[{baskets.SEPARATORS}]'), item -> {item})"

    @property
    def _value(self) -> str:
        """Write SQL for the cell on its scale."""
        text, type, scale = self.cell, cells.plain(self.type), self.reading.read_as
        if pa.types.is_decimal(type) and type.precision > 15:
            return f"CAST({text} AS DOUBLE)"
        if not self._is_text:
            return text
        # Spark would read a mark such as 000 or 2024 as a number or a date.
        marks = [mark for mark in self.reading.na_values if any(map(str.isdigit, mark))]
        text = _unless(text, [m for m in marks if not len(cells.missing_numbers(scale, [m]))])
        if scale == "timestamp":
            # Spark takes a zone only after the seconds, and without one it would use the session's.
            text = _replaced(f"trim({text})", "^(.{16})($|[Z+-])", "$1:00$2")
            text = _replaced(text, "([T ][0-9:.]+)$", "$1Z")
        return f"try_cast({text} AS {_SQL_TYPES[scale]})"

    def _number(self, number: float) -> str:
        scale = self.reading.read_as
        text = cells.show(number, scale) if math.isfinite(number) else ""
        if scale == "date":
            return f"DATE '{text}'"
        if scale == "timestamp":
            return self._timestamp(text if " " in text else f"{text} 00:00:00")
        if not text or cells.is_float32(self.type):
            kind = "FLOAT" if cells.is_float32(self.type) else "DOUBLE"
            return f"CAST('{text or ('Infinity' if number > 0 else '-Infinity')}' AS {kind})"
        return f"{text}D" if len(text) > 15 else text

    def _timestamp(self, text: str) -> str:
        is_naive = not self._is_text and cells.plain(self.type).tz is None
        return f"TIMESTAMP_NTZ '{text}'" if is_naive else f"TIMESTAMP_LTZ '{text}Z'"

    def _literal(self, word: str, type: pa.DataType) -> str:
        """Write a word of a column of this type as an SQL constant."""
        kind = cells.kind_of(type)
        if kind == "text":
            return quoted(word)
        if kind in ("date", "timestamp"):
            return f"DATE '{word}'" if kind == "date" else self._timestamp(word)
        if pa.types.is_floating(type):
            return f"CAST('{word or 'NaN'}' AS {'FLOAT' if cells.is_float32(type) else 'DOUBLE'})"
        return f"{word}BD" if pa.types.is_decimal(type) else word


def _among(value: str, constants: Sequence[str]) -> str:
    return f"{value} IN ({', '.join(constants)})"


def _unless(text: str, marks: Sequence[str]) -> str:
    """Write SQL for `text`, or for null where it is one of `marks`."""
    return f"if({_among(text, [*map(quoted, marks)])}, NULL, {text})" if marks else text


def _replaced(text: str, pattern: str, replacement: str) -> str:
    return f"regexp_replace({text}, {quoted(pattern)}, {quoted(replacement)})"
