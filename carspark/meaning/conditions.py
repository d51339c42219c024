"""Items: each is a name for people, and a condition on one column."""

from typing import NamedTuple


class Condition(NamedTuple):
    """What an item asks of a row. `schema.CONDITION` says what the fields mean."""

    column: str
    kind: str
    value: str | None = None
    lower: float | None = None
    upper: float | None = None


class Item(NamedTuple):
    name: str
    condition: Condition
