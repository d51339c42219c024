"""`Result.columns`: how each column was read, as plain data that applying rules reads back."""

from typing import Any

import numpy as np
import pyarrow as pa

from carspark.conditions import cells
from carspark.conditions.flags import truth
from carspark.conditions.notations import Notation, is_text
from carspark.conditions.reading import alike_among
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.table import PreparedTable
from carspark.tables.source import Source

_KEPT_WORDS = 50
_FEWEST_ROWS = 5  # of a step of a short order, for it to be stored though it is no item


def columns_of(
    table: PreparedTable, codings: list[Coding], items: list[int]
) -> list[dict[str, Any]]:
    """Make an entry for every column of the table. `items` is how many each coding gave."""
    roles = table.roles
    described: dict[str, dict[str, Any]] = {
        name: {"read_as": "left out", "note": why} for name, why in roles.unused.items()
    }
    label = roles.label.name
    described[label] = {
        "read_as": "label",
        "na_values": list(roles.na_values[label]),
        "alike": alike_among(list(table.profile.labels)),
    }
    for coding, column, count in zip(codings, table.columns.counted, items, strict=True):
        described[coding.field.name] = _entry(coding, column, count)
    described[label]["missing"] = table.profile.unlabelled
    if roles.target:
        described[label]["target"] = roles.target._asdict()
    if roles.marks:
        described[roles.marks.name] = {"read_as": "holdout"}
    for role in ("group", "weights"):
        if role in table.design:
            described[table.design[role]] = {"read_as": role}
    for field, _ in roles.strata:
        if field.name in roles.unused:
            described[field.name] = {"read_as": "strata"}
    blank: dict[str, Any] = {"read_as": "", "items": 0, "missing": 0, "cuts": [], "note": ""}
    return [{"name": field.name, **blank, **described[field.name]} for field in table.source.fields]


def notations_of(source: Source, codings: list[Coding]) -> dict[str, Notation]:
    """Make `Result.notations`. Text that was mined as words stays as written in any table."""
    words = (c.field for c in codings if c.read_as not in cells.SCALES)
    return {field.name: {} for field in words if is_text(field.type)} | dict(source.notations)


def _entry(coding: Coding, column: CountedColumn, items: int) -> dict[str, Any]:
    cuts, note, scale = coding.cuts.tolist(), coding.note, coding.read_as
    if not items and not note:
        note = "constant, or no value has min_support rows"
        if coding.missing == column.n_rows:
            note = "empty"
        elif scale in cells.SCALES and not coding.size:
            note = "no cut or frequent value was found"
    entry = {
        "read_as": scale,
        "items": items,
        "missing": coding.missing,
        "cuts": cuts if scale == "number" else [cells.show(cut, scale) for cut in cuts],
        "note": note,
        "na_values": list(coding.na_values),
        "alike": _alike(coding, column),
    }
    if scale not in cells.SCALES:
        entry["values"] = _commonest(coding, column)
    if scale == "text" and coding.field.order:
        entry["order"] = _order(coding, column)
    if pa.types.is_timestamp(type := cells.plain(coding.field.type)):
        entry["zoned"] = type.tz is not None
    return entry


def _commonest(coding: Coding, column: CountedColumn) -> list[str]:
    """List values by which to know a column again. Rare ones, such as names, are left out."""
    words = coding.words
    if coding.is_present_only:
        words = sorted(column.values.to_pylist())
    if len(words) > _KEPT_WORDS and not column.tally.slack:
        counts = dict(zip(column.values.to_pylist(), column.counts.tolist(), strict=True))
        words = sorted(words, key=lambda word: -counts[word])
    return words[:_KEPT_WORDS]


def _order(coding: Coding, column: CountedColumn) -> list[str]:
    """List an ordered column's values in order, without the rare ones, which may be names."""
    order, kept = coding.field.order, set(coding.words)
    if len(order) <= _KEPT_WORDS:
        kept.update(column.values.filter(column.counts >= _FEWEST_ROWS).to_pylist())
    return [word for word in order if word in kept]


def _alike(coding: Coding, column: CountedColumn) -> str | None:
    """Name the other spellings that can stand for a column's values without merging any.

    "flags" lets True stand for yes, and "numbers" lets 7.0 stand for 7.
    """
    is_scale = coding.read_as in cells.SCALES
    if column.yes_rows is not None:
        truths = [] if is_scale else list(map(truth, column.values.to_pylist()))
        if len(set(truths)) == len(truths):
            return "flags"
    if is_scale or column.tally.slack:
        return None
    if column.kind == "text" and not column.fitting:
        return "numbers"
    forms, numbers = cells.parse(column.values)
    numbers = numbers[forms == cells.NUMBER]
    return "numbers" if len(np.unique(numbers)) == len(numbers) else None
