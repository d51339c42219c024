"""Stored rules against another table: which of its columns they need, and which rows they match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.engines.cancel import checkpoint
from carspark.errors import InputError
from carspark.items.roles import find
from carspark.meaning import cells
from carspark.meaning.conditions import Condition
from carspark.meaning.rule_set import RuleSet
from carspark.patterns.tree import Lists
from carspark.tables.source import Field

_SLICE_WORDS = 1 << 21  # of bitmaps at a time


class Column(NamedTuple):
    """A column of the new table, and what the rules ask of it."""

    field: Field
    read_as: str
    conditions: list[Condition]


@dataclass(frozen=True)
class Matcher:
    columns: list[Column]
    rules: Lists  # of conditions, numbered through the columns
    na_values: Sequence[str]

    @property
    def fields(self) -> list[Field]:
        return [column.field for column in self.columns]

    def matches(self, batch: pa.RecordBatch) -> Iterator[tuple[pa.RecordBatch, Array]]:
        """Slices of a batch that starts with `fields`, and their bitmaps: uint64[rules, words]."""
        n_rules = len(self.rules.starts) - 1
        step = 64 * max(1, min(1024, _SLICE_WORDS // max(n_rules, 1)))
        for start in range(0, batch.num_rows, step):
            checkpoint()
            part = batch.slice(start, step)
            met = [
                bitmap(flags)
                for place, column in enumerate(self.columns)
                for flags in _met(part.column(place), column, self.na_values)
            ]
            out = np.empty((n_rules, (part.num_rows + 63) // 64), np.uint64)
            if met:
                _intersect(self.rules, np.stack(met), out)
            yield part, out


def chosen_rules(result: RuleSet, which: str) -> pa.Table:
    return result.key_rules if which == "key" else result.rules.filter(result.rules["significant"])


def matcher_for(result: RuleSet, rules: pa.Table, fields: Sequence[Field]) -> Matcher:
    """Refuses a table that lacks a column of the rules, or has it in a type that cannot match."""
    flat = pc.list_flatten(rules["conditions"]).flatten()
    listed = list(map(Condition._make, zip(*(part.to_pylist() for part in flat), strict=True)))
    asked: dict[str, list[Condition]] = {}
    for condition in dict.fromkeys(listed):
        asked.setdefault(condition.column, []).append(condition)
    read_as = {column["name"]: column["read_as"] for column in result.columns}
    columns = [
        Column(_field(fields, name, read_as[name]), read_as[name], asked[name]) for name in asked
    ]

    numbers = {c: number for number, c in enumerate(c for each in asked.values() for c in each)}
    lengths = pc.list_value_length(rules["conditions"]).to_numpy()
    starts = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    lists = Lists(starts, np.array([numbers[condition] for condition in listed], np.int32))
    return Matcher(columns, lists, result.options["na_values"])


def bitmap(flags: Array) -> Array:
    packed = np.packbits(flags, bitorder="little")
    return np.pad(packed, (0, -len(packed) % 8)).view("<u8")


def _field(fields: Sequence[Field], name: str, read_as: str) -> Field:
    field, *others = find(fields, name, "the rules use it")
    kind = None if others else cells.kind_of(field.type)
    if read_as in cells.SCALES:
        suits = kind in (read_as, "text")
    else:
        suits = kind is not None and (kind == "list") == (read_as == "list")
    if not suits:
        raise InputError(
            f"Column {name!r} was mined as {read_as}, but here it is "
            f"{'a struct' if others else field.type}. Cast it, or mine this table anew."
        )
    return field


def _met(array: pa.Array, column: Column, na_values: Sequence[str]) -> Iterator[Array]:
    """For each of the column's conditions, which rows meet it."""
    if column.read_as in cells.SCALES:
        numbers = cells.numbers(array, column.read_as, na_values)
        precision = np.float32 if cells.is_single(array.type) else np.float64
        for condition in column.conditions:
            yield _number_met(numbers, condition, precision)
        return
    starts, words = (
        cells.elements(array) if column.read_as == "list" else (None, cells.words(array))
    )
    for condition in column.conditions:
        if condition.kind == "missing" and starts is not None:
            yield array.is_null().to_numpy(zero_copy_only=False)
        elif condition.kind == "missing":
            yield np.append(cells.is_blank(words.values, na_values), True)[words.indices]
        else:
            word = pa.scalar(cells.as_word(str(condition.value), array.type), pa.string())
            is_word = pc.equal(words.values, word).fill_null(False).to_numpy(zero_copy_only=False)
            flags = np.append(is_word, False)[words.indices]
            yield flags if starts is None else np.diff(np.append(0, np.cumsum(flags))[starts]) > 0


def _number_met(numbers: Array, condition: Condition, precision: type[np.floating]) -> Array:
    _, kind, text, lower, upper = condition
    flags: Array = np.isnan(numbers)
    if kind == "equals":
        flags = numbers == precision(str(text) if lower is None else lower)
    elif kind == "range":
        flags = numbers <= precision(np.inf if upper is None else upper)
        if lower is not None:
            flags &= numbers > precision(lower)
    return flags


@kernel
def _intersect(rules: Lists, met: Array, out: Array) -> None:
    for rule in range(len(out)):
        words = out[rule]
        words[:] = ~np.uint64(0)
        for condition in rules.items[rules.starts[rule] : rules.starts[rule + 1]]:
            for i in range(len(words)):
                words[i] &= met[condition, i]
