"""The steps of a topic along its column are put into words here, each with its figure."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from carspark.conditions.condition import Condition
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import counted
from carspark.report.measures import Figure, measure_of
from carspark.report.phrases import (
    Span,
    conditions_phrase,
    cut_text,
    order_of,
    predicate,
    scale_of,
    text_of,
)
from carspark.report.wording import compared_with, same_strata, tested_unit

_FEW_ROWS = 50  # a rate of fewer rows is so rough that the sentence gives their number
#: For each scale, how a step is said by its upper end, and the last one by its lower end.
_ENDS = {"number": ("up to", "above"), "date": ("up to", "after"), "timestamp": ("before", "from")}


class TopicStep(NamedTuple):
    """These rows meet a topic's shared conditions, and one condition on its column."""

    condition: Condition
    label: str  # beside its bar
    rows: int
    figure: Figure


def shown_steps(result: RuleSet, entry: dict[str, Any]) -> list[TopicStep]:
    """Return the steps of an entry of `search["topics"]` that have rows, for the spoken class.

    Values that have no order of their own come by falling rate.
    """
    steps, measure = [], measure_of(result)
    for step in (step for step in entry["steps"] if step["rows"]):
        condition, figure = Condition(**step["condition"]), measure.step(entry["consequent"], step)
        steps.append(TopicStep(condition, _label(result, condition), step["rows"], figure))
    is_text = all(step.condition.kind != "range" for step in steps)
    if is_text and not order_of(result, entry["column"]):
        steps.sort(
            key=lambda step: (step.condition.kind in ("not in", "missing"), -step.figure.value)
        )
    return steps


def trend_phrase(
    result: RuleSet, column: str, name: str, steps: list[TopicStep], shared: list[Condition]
) -> list[Span]:
    """Say how the class `name` goes with a column, in the rows that meet `shared`."""
    where = [Span("Where "), *conditions_phrase(result, shared), Span(", ")] if shared else []
    measure, subject = measure_of(result), Span(column, "value")
    if not (trend := _trend(result, column, steps)):
        first, *others = measure.subject(name)
        opening = first if shared else Span(first.text.capitalize())
        return [*where, opening, *others, Span(" varies with "), subject, Span(":")]
    rises = " rises" if scale_of(result, column) == "number" else " gets later"
    outcome = measure.trend(name, rises=trend == "more")
    if shared:
        return [*where, *outcome, Span(" as "), subject, Span(f"{rises}:")]
    return [Span("As "), subject, Span(f"{rises}, "), *outcome, Span(":")]


def rates_phrase(result: RuleSet, steps: list[TopicStep]) -> list[Span]:
    """List the rates, as in "61% up to 1, then 40% up to 17, and 15% above 17; against ..."."""
    spans, is_stratified, measure = [], bool(same_strata(result)), measure_of(result)
    has_commas = any(", " in step.label for step in steps)
    for place, step in enumerate(steps):
        if place:
            then = "then " if step.condition.kind == "range" else ""
            link = "and " if place == len(steps) - 1 else then
            spans.append(Span(f"{';' if has_commas else ','} {link}"))
        spans += [Span(measure.text(step.figure.value), "rate"), Span(" "), *_place(result, step)]
        notes = [counted(step.rows, tested_unit(result))] if step.rows < _FEW_ROWS else []
        notes += [f"{measure.text(step.figure.base)} expected"] if is_stratified else []
        spans += [Span(f" ({', '.join(notes)})")] if notes else []
    if is_stratified:
        return [*spans, Span(f". Expected {measure.noun}s are for {same_strata(result)}.")]
    base = measure.text(steps[0].figure.base)
    return [*spans, Span(f"; against {base} {compared_with(result)}.")]


def _trend(result: RuleSet, column: str, steps: list[TopicStep]) -> str:
    """Return "more" or "less" if the rate goes one way along an ordered column, and else "".

    Under strata both the rates that are printed and their excess over the expected ones must.
    """
    kinds = ("equals", "in") if order_of(result, column) else ("range",)
    along = [step.figure for step in steps if step.condition.kind in kinds]
    ways = _ways([own.value for own in along]) | _ways([own.value - own.base for own in along])
    return ways.pop() if len(ways) == 1 else ""


def _ways(rates: Sequence[float]) -> set[str]:
    return {"more" if b > a else "less" for a, b in pairwise(rates) if a != b}


def _place(result: RuleSet, step: TopicStep) -> list[Span]:
    """Say where a step's rate holds. A range starts where the step before it ended."""
    condition = step.condition
    if condition.kind == "range":
        return [Span(_last_end(result, condition), "value")]
    if condition.kind == "missing":
        return [Span("where it is "), Span(step.label, "value")]
    is_run = step.label.startswith("from ") and condition.kind == "in"
    return [Span("" if is_run else "for "), Span(step.label, "value")]


def _label(result: RuleSet, condition: Condition) -> str:
    if condition.kind == "not in":
        return "other values"
    if condition.kind != "range":
        return text_of(predicate(result, condition))
    if condition.lower is None or condition.upper is None:
        return _last_end(result, condition)
    ends = (cut_text(result, condition.column, end) for end in (condition.lower, condition.upper))
    return " to ".join(ends)


def _last_end(result: RuleSet, condition: Condition) -> str:
    scale = scale_of(result, condition.column)
    for words, end in zip(_ENDS[scale], (condition.upper, condition.lower), strict=True):
        if end is not None:
            return f"{words} {cut_text(result, condition.column, end)}"
    return "at any value"
