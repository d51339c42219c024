"""Tell which rows of an Arrow batch each rule matches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.arrays import Array
from carspark.conditions import cells
from carspark.conditions.baskets import read_baskets
from carspark.conditions.condition import SET_KINDS, Condition, unknown_kind
from carspark.conditions.reading import OTHER_TIMES, Reading

_MOST_ROWS = 1 << 16  # whose conditions are tested at a time
_MOST_WORDS = 1 << 17  # of rules' bitmaps at a time


class ColumnConditions(NamedTuple):
    """Holds the conditions that the rules put on one column."""

    name: str  # as it was mined
    reading: Reading
    conditions: list[Condition]

    @property
    def known(self) -> list[Condition]:
        """Return conditions of which one is met, unless the column holds nothing that was mined."""
        named = (c._replace(kind="in") if c.kind == "not in" else c for c in self.conditions)
        return list(dict.fromkeys([*named, *self.reading.known_values(self.name)]))

    def holds_known(self, array: pa.Array) -> bool:
        """Tell whether any cell meets a condition in `known`."""
        return any(flags.any() for flags in rows_meeting(self.known, array, self.reading))


@dataclass(frozen=True)
class Matcher:
    """Matches rules, held as lists of conditions that are numbered through the columns."""

    columns: list[ColumnConditions]
    starts: Array  # int64[rules + 1]: rule i has numbers[starts[i]:starts[i + 1]], one or more
    numbers: Array  # int32

    @classmethod
    def of(cls, conditions: pa.ChunkedArray, readings: dict[str, Reading]) -> "Matcher":
        """Build a matcher from the column `conditions` of a table of rules."""
        flat = pc.list_flatten(conditions).flatten()
        listed = list(map(Condition._make, zip(*(part.to_pylist() for part in flat), strict=True)))
        asked: dict[str, list[Condition]] = {}
        for condition in dict.fromkeys(listed):
            asked.setdefault(condition.column, []).append(condition)
        numbers = {c: number for number, c in enumerate(c for each in asked.values() for c in each)}
        lengths = pc.list_value_length(conditions).to_numpy()
        return cls(
            [ColumnConditions(name, readings[name], asked[name]) for name in asked],
            np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]),
            np.array([numbers[condition] for condition in listed], np.int32),
        )

    def rules(self) -> list[list[int]]:
        """Return the numbers of each rule's conditions."""
        numbers = self.numbers.tolist()
        return [numbers[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def extended(self, rules: Sequence[Sequence[int]]) -> "Matcher":
        """Add rules after these, each given as the numbers of its conditions."""
        stops = self.starts[-1] + np.cumsum([len(rule) for rule in rules], dtype=np.int64)
        numbers = np.array([number for rule in rules for number in rule], np.int32)
        return Matcher(
            self.columns, np.append(self.starts, stops), np.append(self.numbers, numbers)
        )

    def matches(self, arrays: Sequence[pa.Array], n_rows: int) -> Iterator[tuple[range, Array]]:
        """Yield runs of rows, in order, with the rows that each rule matches: uint64[rules, words].

        `arrays` holds the cells of each of `columns`.
        """
        step = 64 * max(1, _MOST_WORDS // len(self.starts))
        for first in range(0, n_rows, _MOST_ROWS):
            size = min(_MOST_ROWS, n_rows - first)
            bitmaps = [
                bitmap(flags)
                for array, (_, reading, conditions) in zip(arrays, self.columns, strict=True)
                for flags in rows_meeting(conditions, array.slice(first, size), reading)
            ]
            met = np.array(bitmaps, np.uint64).reshape(len(bitmaps), -(-size // 64))
            for start in range(0, size, step):
                rows = range(first + start, first + min(start + step, size))
                yield rows, self._intersect(met[:, start // 64 : (start + step) // 64])

    def _intersect(self, met: Array) -> Array:
        """Intersect the conditions' bitmaps into the rules', uint64[rules, words]."""
        firsts, lengths = self.starts[:-1], np.diff(self.starts)
        out: Array = np.ascontiguousarray(met[self.numbers[firsts]])
        for place in range(1, lengths.max(initial=0)):
            longer = np.flatnonzero(lengths > place)
            out[longer] &= met[self.numbers[firsts[longer] + place]]
        return out


def bitmap(flags: Array) -> Array:
    """Pack flags into uint64[words], the first in the lowest bit."""
    packed = np.packbits(flags, bitorder="little")
    return np.pad(packed, (0, -len(packed) % 8)).view("<u8")


def flags_of(bitmaps: Array, n_rows: int) -> Array:
    """Unpack bitmaps, uint64[rules, words], into uint8[rules, rows]."""
    return np.unpackbits(bitmaps.view(np.uint8), axis=1, count=n_rows, bitorder="little")


def tags_of(bitmaps: Array, n_rows: int, ids: pa.StringArray) -> pa.ListArray:
    """List, for each row, the ids of the rules whose bitmaps, uint64[rules, words], hold it."""
    by_byte = np.ascontiguousarray(bitmaps.view(np.uint8).T)
    by_row = by_byte[:, None, :] >> np.arange(8, dtype=np.uint8)[:, None] & np.uint8(1)
    found = np.flatnonzero(by_row.view(np.bool_))  # row * rules + rule
    starts = np.searchsorted(found, np.arange(n_rows + 1) * len(ids)).astype(np.int32)
    return pa.ListArray.from_arrays(starts, ids.take(found % max(len(ids), 1)))


def rows_meeting(
    conditions: Sequence[Condition], array: pa.Array, reading: Reading
) -> Iterator[Array]:
    """Yield, for each condition on one column, which of its cells meet it: bool[rows]."""
    if reading.is_scale:
        return _of_numbers(conditions, array, reading)
    return (_of_baskets if reading.read_as == "list" else _of_words)(conditions, array, reading)


def _of_words(
    conditions: Sequence[Condition], array: pa.Array, reading: Reading
) -> Iterator[Array]:
    indices, values = cells.words(array)
    for condition in conditions:
        if condition.kind in ("equals", *SET_KINDS):
            meets = is_among(values, reading.words_for(condition, array.type))
            if condition.kind == "not in":
                meets = ~(meets | cells.is_blank(values, reading.na_values))
            yield np.append(meets, False)[indices]
        elif condition.kind == "missing":
            yield np.append(cells.is_blank(values, reading.na_values), True)[indices]
        else:
            raise unknown_kind(condition, reading.read_as)


def _of_baskets(
    conditions: Sequence[Condition], array: pa.Array, reading: Reading
) -> Iterator[Array]:
    baskets = read_baskets(array, reading.na_values)
    type = array.type if cells.kind_of(array.type) == "list" else pa.string()
    for condition in conditions:
        if condition.kind == "contains":
            yield baskets.holding(
                is_among(baskets.items.values, reading.words_for(condition, type))
            )
        elif condition.kind == "missing":
            yield baskets.is_missing
        else:
            raise unknown_kind(condition, reading.read_as)


def _of_numbers(
    conditions: Sequence[Condition], array: pa.Array, reading: Reading
) -> Iterator[Array]:
    numbers = cells.numbers(_on_scale(array, reading), reading.read_as, reading.na_values)
    precision = np.float32 if cells.is_float32(array.type) else np.float64
    for condition in conditions:
        _, kind, text, lower, upper = condition
        if kind == "equals":
            yield numbers == precision(str(text) if lower is None else lower)
        elif kind == "range":
            flags = numbers <= precision(np.inf if upper is None else upper)
            yield flags if lower is None else flags & (numbers > precision(lower))
        elif kind == "missing":
            yield np.isnan(numbers)
        else:
            raise unknown_kind(condition, reading.read_as)


def _on_scale(array: pa.Array, reading: Reading) -> pa.Array:
    """Convert flags to 0 and 1, timestamps to dates, or dates to midnights, as was mined."""
    kind, scale = cells.kind_of(array.type), reading.read_as
    if kind == scale or (kind == "text" and scale == "number" and reading.alike != "flags"):
        return array
    if kind != "text":
        array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
        if kind == "timestamp":
            return array.cast(pa.timestamp(array.type.unit)).cast(pa.date32(), safe=False)
        return array.cast(pa.timestamp("s") if kind == "date" else pa.int8())
    indices, values = cells.words(array)
    blank = cells.is_blank(values, reading.na_values)
    if scale == "number":
        for flag in (0, 1):
            values = pc.if_else(is_among(values, reading.flag_spellings(flag)), str(flag), values)
    else:
        values = pc.replace_substring_regex(values, *OTHER_TIMES[scale])
    is_missing = np.append(blank, True)[indices]
    return pa.DictionaryArray.from_arrays(pa.array(indices, mask=is_missing), values)


def is_among(values: pa.StringArray, words: Sequence[str]) -> Array:
    """Tell which values are one of `words`: bool[values]."""
    flags: Array = pc.is_in(values, pa.array(words, pa.string())).to_numpy(zero_copy_only=False)
    return flags
