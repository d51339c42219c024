"""Define conditions on one column, and items, which give them names for people."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from carspark.basics.errors import InputError

#: The kinds of condition whose `value` lists several words.
SET_KINDS = ("in", "not in")


class Condition(NamedTuple):
    """States what an item asks of a row. `schema.CONDITION` says what the fields mean.

    `rule_id` hashes the fields, so a new sort of condition is a new `kind`, never a new field.
    """

    column: str
    kind: str
    value: str | None = None
    lower: float | None = None
    upper: float | None = None

    @property
    def words(self) -> list[str]:
        """Return the values that the condition names: those of a set, or else its `value`."""
        return list(json.loads(str(self.value))) if self.kind in SET_KINDS else [str(self.value)]


class Item(NamedTuple):
    name: str
    condition: Condition


def set_item(column: str, words: Iterable[str], *, is_complement: bool = False) -> Item:
    """Make the item `region in {east, north}`, or its complement. No missing cell meets either.

    One set always gives the same condition, and so the same `rule_id`. A set of one word is
    written `region=east`, as a mined item is, and its complement `region!=east`.
    """
    listed = sorted(set(words))
    if len(listed) == 1 and not is_complement:
        return Item(f"{column}={listed[0]}", Condition(column, "equals", listed[0]))
    kind = "not in" if is_complement else "in"
    condition = Condition(column, kind, json.dumps(listed, ensure_ascii=False))
    if len(listed) == 1:
        return Item(f"{column}!={listed[0]}", condition)
    return Item(f"{column} {kind} {{{', '.join(map(_in_a_list, listed))}}}", condition)


def _in_a_list(word: str) -> str:
    """Return the word, in quotes if a reader could not otherwise tell where it ends."""
    is_plain = word == word.strip() and not set(word) & set(',{}"')
    return word if is_plain else json.dumps(word, ensure_ascii=False)


def unknown_kind(condition: Condition, read_as: str) -> InputError:
    """Return the error for a condition that this release cannot test on such a column."""
    return InputError(
        f"A rule has a condition of the kind {condition.kind!r} on the {read_as} column "
        f"{condition.column!r}, which this release does not know. Upgrade carspark."
    )
