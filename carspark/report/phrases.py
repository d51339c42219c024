"""Conditions and classes in plain words, such as "bmi is above 30"."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from carspark.conditions.cells import show
from carspark.conditions.condition import Condition, unknown_kind
from carspark.conditions.notations import SECONDS
from carspark.conditions.recorded import target_of
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import TIME_UNITS

#: For each scale, how a range's lower and upper ends are said.
_ENDS = {
    "number": ("above", "at most"),
    "date": ("after", "on or before"),
    "timestamp": ("at or after", "before"),
}
#: For each comparison that a target can be, how it is said when met and when not.
_SIGNS = {
    ">=": ("at least", "below"),
    "<=": ("at most", "above"),
    ">": ("above", "at most"),
    "<": ("below", "at least"),
}
#: A value that would be taken for part of the sentence around it.
_AMBIGUOUS = re.compile(r", |\s(and|or|nor)\s|^(not\s|missing$|\s|$)|\s$", re.IGNORECASE)


class Span(NamedTuple):
    """A piece of a sentence. Each view has its own way to stress a role."""

    text: str
    role: Literal["", "value", "rate"] = ""


def text_of(spans: Sequence[Span]) -> str:
    """Join the pieces of a sentence as plain text."""
    return "".join(span.text for span in spans)


def scale_of(result: RuleSet, column: str) -> str:
    """Say whether a column that has ranges holds numbers, dates or timestamps."""
    read_as = next((entry["read_as"] for entry in result.columns if entry["name"] == column), "")
    return read_as if read_as in _ENDS else "number"


def cut_text(result: RuleSet, column: str, cut: float) -> str:
    """Write a cut of a column, exactly. A duration is in the longest unit that makes it whole."""
    if result.notations.get(column) != SECONDS:
        return show(cut, scale_of(result, column))
    name = next(
        (name for name, per in TIME_UNITS.items() if cut and cut % per == 0 < per // 1), "s"
    )
    count = show(cut / TIME_UNITS[name], "number")
    return f"{count} {name.removesuffix('s') if count == '1' and name != 's' else name}"


def order_of(result: RuleSet, column: str) -> list[str]:
    """Return the values of an ordered categorical column in their order. Others have none."""
    return next((entry.get("order", []) for entry in result.columns if entry["name"] == column), [])


def conditions_phrase(result: RuleSet, conditions: Sequence[Condition]) -> list[Span]:
    """Put conditions into words, such as "plan is basic and age is above 30"."""
    clauses = []
    for (column, kind), alike in groupby(conditions, lambda one: (one.column, one.kind)):
        subject = Span(column)
        if kind == "contains":
            elements = _joined([[_value(str(one.value))] for one in alike], "and")
            clauses.append([subject, Span(" has "), *elements])
        else:
            clauses += [[subject, Span(" is "), *predicate(result, one)] for one in alike]
    # A comma keeps a clause's own list apart from the next clause.
    has_list = any(span.text in (" or ", " nor ", " and ") for one in clauses for span in one)
    return _joined(clauses, "and", serial_comma=has_list)


def class_phrase(result: RuleSet, name: str) -> list[Span]:
    """Put a class into words, such as "churn is yes" or "charges is above 30000"."""
    subject = Span(str(result.options["label"]))
    target = next(filter(None, map(target_of, result.columns)), None)
    if target is None:
        first = next(iter(result.class_totals))
        if result.options["target"] is not None and name == f"not {first}":
            return [subject, Span(" is not "), _value(first)]
        return [subject, Span(" is "), _value(name)]
    is_met = name == target.name
    if target.kind == "item":
        return [subject, Span(" has " if is_met else " lacks "), _value(target.name)]
    sign = next(filter(target.name.startswith, _SIGNS))
    words = _SIGNS[sign][0 if is_met else 1]
    return [subject, Span(" is "), Span(f"{words} {target.name.removeprefix(sign)}", "value")]


def predicate(result: RuleSet, condition: Condition) -> list[Span]:
    """Return the words of a condition that follow its column's name and "is"."""
    scale = scale_of(result, condition.column)
    if condition.kind == "missing":
        return [Span("missing", "value")]
    if condition.kind == "equals":
        return [_value(str(condition.value))]
    if condition.kind == "range":
        return [Span(" but ".join(_ends(result, condition, scale)), "value")]
    if condition.kind not in ("in", "not in"):
        raise unknown_kind(condition, scale)
    if condition.kind == "in":
        return _any_of(condition.words, order_of(result, condition.column))
    values = [[_value(word)] for word in condition.words]
    if len(values) == 2:
        return [Span("neither "), *_joined(values, "nor")]
    return [Span("not "), *_joined(values, "or")]


def _any_of(words: list[str], order: list[str]) -> list[Span]:
    """List the words, or name only the ends of a run of an ordered column's values."""
    places = [place for place, word in enumerate(order) if word in words]
    if len(places) == len(words):
        words = [order[place] for place in places]
        first, last = _value(words[0]), _value(words[-1])
        if places[-1] - places[0] < len(places) < len(order):
            if places[0] == 0:
                return [last, Span(" or "), Span("below", "value")]
            if places[-1] == len(order) - 1:
                return [first, Span(" or "), Span("above", "value")]
            if len(places) > 2:
                return [Span("from "), first, Span(" to "), last]
    return _joined([[_value(word)] for word in words], "or")


def _ends(result: RuleSet, condition: Condition, scale: str) -> Iterator[str]:
    for words, end in zip(_ENDS[scale], (condition.lower, condition.upper), strict=True):
        if end is not None:
            yield f"{words} {cut_text(result, condition.column, end)}"


def _value(word: str) -> Span:
    return Span(f'"{word}"' if _AMBIGUOUS.search(word) else word, "value")


def _joined(parts: Sequence[list[Span]], word: str, *, serial_comma: bool = False) -> list[Span]:
    """Join phrases as a list, such as "a, b or c"."""
    spans = list(parts[0])
    for place, part in enumerate(parts[1:], 2):
        last = f", {word} " if serial_comma else f" {word} "
        spans += [Span(last if place == len(parts) else ", "), *part]
    return spans
