"""The steps of a topic along its column are put into words here, each with its rate."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from carspark.conditions.cells import show
from carspark.conditions.condition import Condition
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import counted, percent
from carspark.report.phrases import (
    Span,
    class_phrase,
    conditions_phrase,
    order_of,
    predicate,
    scale_of,
    text_of,
)
from carspark.report.wording import compared_with, same_strata, spoken_class, tested_unit
from carspark.statistic.interval import wilson_interval

_FEW_ROWS = 50  # a rate of fewer rows is so rough that the sentence gives their number
#: For each scale, how a step is said by its upper end, and the last one by its lower end.
_ENDS = {"number": ("up to", "above"), "date": ("up to", "after"), "timestamp": ("before", "from")}


class TopicStep(NamedTuple):
    """These rows meet a topic's shared conditions, and one condition on its column."""

    condition: Condition
    label: str  # beside its bar
    rows: int
    rate: float
    low: float
    high: float
    base_rate: float


def shown_steps(result: RuleSet, entry: dict[str, Any]) -> list[TopicStep]:
    """Return the steps of an entry of `search["topics"]` that have rows, for the spoken class.

    Values that have no order of their own come by falling rate.
    """
    is_turned = spoken_class(result, entry["consequent"]) != entry["consequent"]
    steps = []
    for step in entry["steps"]:
        rows, hits, base_rate = step["rows"], step["hits"], step["base_rate"]
        if is_turned:
            hits, base_rate = rows - hits, 1 - base_rate
        if rows:
            condition = Condition(**step["condition"])
            label, (low, high) = _label(result, condition), map(float, wilson_interval(hits, rows))
            steps.append(TopicStep(condition, label, rows, hits / rows, low, high, base_rate))
    is_text = all(step.condition.kind != "range" for step in steps)
    if is_text and not order_of(result, entry["column"]):
        steps.sort(key=lambda step: (step.condition.kind in ("not in", "missing"), -step.rate))
    return steps


def trend_phrase(
    result: RuleSet, column: str, name: str, steps: list[TopicStep], shared: list[Condition]
) -> list[Span]:
    """Say how the class `name` goes with a column, in the rows that meet `shared`."""
    where = [Span("Where "), *conditions_phrase(result, shared), Span(", ")] if shared else []
    outcome, subject = class_phrase(result, name), Span(column, "value")
    if not (trend := _trend(result, column, steps)):
        how = Span("how often " if shared else "How often ")
        return [*where, how, *outcome, Span(" varies with "), subject, Span(":")]
    rises = " rises" if scale_of(result, column) == "number" else " gets later"
    if shared:
        return [*where, *outcome, Span(f" {trend} often as "), subject, Span(f"{rises}:")]
    return [Span("As "), subject, Span(f"{rises}, "), *outcome, Span(f" {trend} often:")]


def rates_phrase(result: RuleSet, steps: list[TopicStep]) -> list[Span]:
    """List the rates, as in "61% up to 1, then 40% up to 17, and 15% above 17; against ..."."""
    spans, is_stratified = [], bool(same_strata(result))
    has_commas = any(", " in step.label for step in steps)
    for place, step in enumerate(steps):
        if place:
            then = "then " if step.condition.kind == "range" else ""
            link = "and " if place == len(steps) - 1 else then
            spans.append(Span(f"{';' if has_commas else ','} {link}"))
        spans += [Span(percent(step.rate), "rate"), Span(" "), *_place(result, step)]
        notes = [counted(step.rows, tested_unit(result))] if step.rows < _FEW_ROWS else []
        notes += [f"{percent(step.base_rate)} expected"] if is_stratified else []
        spans += [Span(f" ({', '.join(notes)})")] if notes else []
    if is_stratified:
        return [*spans, Span(f". Expected rates are for {same_strata(result)}.")]
    return [*spans, Span(f"; against {percent(steps[0].base_rate)} {compared_with(result)}.")]


def _trend(result: RuleSet, column: str, steps: list[TopicStep]) -> str:
    """Return "more" or "less" if the rate goes one way along an ordered column, and else "".

    Under strata both the rates that are printed and their excess over the expected ones must.
    """
    kinds = ("equals", "in") if order_of(result, column) else ("range",)
    along = [step for step in steps if step.condition.kind in kinds]
    ways = _ways([step.rate for step in along]) | _ways([s.rate - s.base_rate for s in along])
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
    scale = scale_of(result, condition.column)
    return f"{show(condition.lower, scale)} to {show(condition.upper, scale)}"


def _last_end(result: RuleSet, condition: Condition) -> str:
    scale = scale_of(result, condition.column)
    for words, end in zip(_ENDS[scale], (condition.upper, condition.lower), strict=True):
        if end is not None:
            return f"{words} {show(end, scale)}"
    return "at any value"
