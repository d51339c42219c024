"""Give rules in their closed or shortest form. Both pick the same rows of the mined table.

The closed form has every item that the rule's rows share. The shortest has as few as pick them.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, Literal

import pyarrow as pa

from carspark.conditions.schema import RULES

Form = Literal["closed", "shortest"]

# Format 1 escapes a quote with a backslash.
_TOKEN = re.compile(r"'(?:\\.|[^'\\])*'|`[^`]*`|[()]| AND ", re.DOTALL)


def conditions_in(rules: pa.Table, form: Form) -> pa.ChunkedArray:
    """Return the rules' column `conditions`, for the given form."""
    if form == "closed":
        return rules["conditions"]
    kept = [list(compress(rule["conditions"], _is_shown(rule))) for rule in _rows(rules)]
    return pa.chunked_array([kept], RULES.field("conditions").type)


def sql_in(rules: pa.Table, form: Form) -> list[str]:
    """Return the rules' column `sql`, for the given form."""
    if form == "closed":
        return list(rules["sql"].to_pylist())
    return [
        rule["sql"]
        if all(shown := _is_shown(rule))
        else " AND ".join(compress(_predicates(rule["sql"], rule["conditions"]), shown))
        for rule in _rows(rules)
    ]


def _rows(rules: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in rules.select(["antecedent", "shortest", "conditions", "sql"]).to_batches(4096):
        yield from batch.to_pylist()


def _is_shown(rule: dict[str, Any]) -> list[bool]:
    return [item in rule["shortest"] for item in rule["antecedent"]]


def _predicates(sql: str, conditions: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield the part of a rule's `sql` that each condition gave.

    The stored text is cut, and not written anew, because it alone knows the mined columns' types.
    A condition gives one term, or a range one for each end, and then any that start with NOT.
    """
    terms = _terms(sql)
    for condition in conditions:
        is_closed_range = None not in (condition["lower"], condition["upper"])
        size = 2 if condition["kind"] == "range" and is_closed_range else 1
        while size < len(terms) and terms[size].startswith("NOT "):
            size += 1
        yield " AND ".join(terms[:size])
        del terms[:size]


def _terms(sql: str) -> list[str]:
    """Cut `sql` at each AND that is outside all quotes and brackets."""
    terms, start, depth = [], 0, 0
    for token in _TOKEN.finditer(sql):
        depth += (token[0] == "(") - (token[0] == ")")
        if token[0] == " AND " and not depth:
            terms.append(sql[start : token.start()])
            start = token.end()
    return [*terms, sql[start:]]
