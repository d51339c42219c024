"""A result's rules, bound to the columns of another table."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError
from carspark.conditions import cells
from carspark.conditions.forms import Form, conditions_in
from carspark.conditions.matching import ColumnConditions, Matcher
from carspark.conditions.notations import BYTES, SECONDS, Notations
from carspark.conditions.reading import Reading
from carspark.conditions.rule_set import RuleSet, Which, chosen_rules
from carspark.prepared.roles import find
from carspark.tables.source import Field, Source

log = logging.getLogger("carspark")
_RULES_FOR_VALUES = 10_000
_MOST_NAMES = 5
#: Starts the name of each working column that is put beside the user's on Spark.
WORK = "_carspark_"


@dataclass(frozen=True)
class BoundRules:
    """Some of a result's rules, in one of their forms."""

    rules: pa.Table
    matcher: Matcher
    notations: Notations  # with which to open a table
    gathered_by: str | None  # the group, if the rules speak of its rows' baskets taken together

    @classmethod
    def of(cls, result: RuleSet, which: Which | None, form: Form) -> BoundRules:
        rules = chosen_rules(result, which)
        matcher = Matcher.of(conditions_in(rules, form), _readings(result))
        is_gathered = result.design.get("grouping") == "gathered"
        group = result.design["group"] if is_gathered else None
        return cls(rules, matcher, notations_for(result), group)

    @cached_property
    def ids(self) -> pa.StringArray:
        return self.rules["rule_id"].combine_chunks()

    @property
    def names(self) -> list[str]:
        """Return the columns that the rules use."""
        return [column.name for column in self.matcher.columns]

    def fields_among(self, fields: Sequence[Field]) -> list[Field]:
        """Find the field of each column that the rules use. Refuse one absent or unsuitable."""
        return [_field(fields, column) for column in self.matcher.columns]


class Addition(Protocol):
    """Columns to add to a table, which follow from the rules that each row matches."""

    @property
    def used(self) -> BoundRules: ...

    @property
    def schema(self) -> pa.Schema: ...

    def arrays(self, bitmaps: Array, n_rows: int) -> list[pa.Array]:
        """Compute the columns for some rows, from the rules' bitmaps, uint64[rules, words]."""

    def steps(self, predicates: list[str]) -> list[list[str]]:
        """Write the columns in Spark SQL, from the predicate of each of the matcher's conditions.

        Each step is a list of expressions, whose names start with WORK, and sees those before it.
        The last gives the columns, unnamed.
        """


def notations_for(result: RuleSet) -> Notations:
    """Say how to read the text of another table, where its own cells leave a doubt."""
    # Plain numbers and ISO dates say nothing of how another file writes them.
    scales = {entry["name"] for entry in result.columns if entry["read_as"] in cells.SCALES}
    of_text = {
        n: {} if found in (SECONDS, BYTES) else found for n, found in result.notations.items()
    }
    words: Notations = {entry["name"]: {} for entry in result.columns if entry["read_as"] == "text"}
    return {
        name: found for name, found in {**words, **of_text}.items() if found or name not in scales
    }


def check_extensible(source: Source, added: Sequence[str]) -> None:
    """Refuse a table that has one of the `added` columns, and pass on its reader's warnings."""
    folded = [name.lower() for name in added]  # as Spark compares names
    for name in (field.path[0] for field in source.fields):
        if name.lower() in folded:
            raise InputError(f"The table already has a column {name!r}. Rename or drop it.")
    for warning in source.warnings:
        log.warning("%s", warning)


def warn_of_unknown(names: Iterable[str], rows: str = "this table") -> None:
    """Warn of the rules' columns in which nothing was recognised."""
    if names := list(names):
        listed = ", ".join(map(repr, names[:_MOST_NAMES]))
        listed += f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
        subject = f"column {listed} holds" if len(names) == 1 else f"columns {listed} hold"
        log.warning(
            "%s",
            f"In {rows}, the {subject} no value that the result knows, so the rules on "
            f"{'it' if len(names) == 1 else 'them'} may miss their rows. Compare the cells with "
            "those that it was made from, in result.columns.",
        )


def _readings(result: RuleSet) -> dict[str, Reading]:
    readings = {entry["name"]: Reading.of(entry, result.options) for entry in result.columns}
    if not any("values" in entry for entry in result.columns):  # format 1 has them in rules alone
        named: dict[str, set[str]] = {}
        for rule in result.rules["conditions"][:_RULES_FOR_VALUES].to_pylist():
            for condition in (condition for condition in rule if condition["value"]):
                named.setdefault(condition["column"], set()).add(condition["value"])
        readings |= {name: replace(readings[name], values=sorted(named[name])) for name in named}
    return readings


def _field(fields: Sequence[Field], column: ColumnConditions) -> Field:
    name, reading = column.name, column.reading
    field, *others = find(fields, name, "the rules use it")
    if others or not reading.suits(field.type):
        raise InputError(
            f"Column {name!r} was first read as {reading.read_as}, but here it is "
            f"{'a struct' if others else field.type}. Cast it, or run again on this table."
        )
    type = cells.plain(field.type)
    if pa.types.is_timestamp(type) and reading.zoned == (type.tz is None):
        then, now = ("with", "none") if reading.zoned else ("without", "one")
        log.warning(
            "%s",
            f"Column {name!r} was first read {then} a time zone, and here it has {now}. "
            "Times without a zone are taken to be in UTC.",
        )
    return field
