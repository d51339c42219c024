"""Items: each is a name for people, and a condition on one column."""

from typing import NamedTuple

from carspark.errors import InputError


class Condition(NamedTuple):
    """What an item asks of a row. `schema.CONDITION` says what the fields mean.

    `rule_id` hashes the fields, so a new sort of condition is a new `kind`, never a new field.
    """

    column: str
    kind: str
    value: str | None = None
    lower: float | None = None
    upper: float | None = None


class Item(NamedTuple):
    name: str
    condition: Condition


def unknown_kind(condition: Condition, read_as: str) -> InputError:
    """The refusal of a condition that this release cannot test on a column read as `read_as`."""
    return InputError(
        f"A rule has a condition of the kind {condition.kind!r} on the {read_as} column "
        f"{condition.column!r}, which this release does not know. Upgrade carspark."
    )
