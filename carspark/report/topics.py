"""Findings are told by topic: one sentence for a finding alone, or for several on one column."""

import math
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from carspark.conditions.condition import Condition
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import counted, p_text
from carspark.report.measures import Figure, Measure, measure_of
from carspark.report.phrases import Span, conditions_phrase
from carspark.report.topic_steps import TopicStep, rates_phrase, shown_steps, trend_phrase
from carspark.report.wording import compared_with, tested_unit

_LEAST_P = 1e-300  # an adjusted p-value is a float, which gives out near here


@dataclass(frozen=True)
class ShownFinding:
    """A row of `Result.findings`, with its figure as it is spoken of."""

    who: list[Span]
    what: list[Span]
    conditions: list[Condition]
    row: dict[str, Any]  # as it is stored
    figure: Figure
    interval: str

    @property
    def adjusted_p(self) -> str:
        """Write the p-value that is adjusted for the whole search."""
        p = self.row["p_adjusted"]
        return f"< {_LEAST_P:g}" if p < _LEAST_P else p_text(math.log10(p))


@dataclass(frozen=True)
class ShownTopic:
    """One sentence, `who` and then `what`, tells these findings."""

    number: int
    who: list[Span]
    what: list[Span]
    consequent: str
    findings: list[ShownFinding]
    #: The column on which several findings differ, and the steps along it. One finding has none.
    column: str | None
    steps: list[TopicStep]


def shown_topics(result: RuleSet) -> list[ShownTopic]:
    """Return every topic, the most telling first."""
    entries = {entry["topic"]: entry for entry in result.search.get("topics", [])}
    topics, measure = [], measure_of(result)
    for number, rows in groupby(result.findings.to_pylist(), itemgetter("topic")):
        findings = [_finding(result, measure, row) for row in rows]
        if number in entries:
            topics.append(_stepped_topic(result, measure, entries[number], findings))
        else:
            topics += [
                ShownTopic(
                    number,
                    one.who,
                    one.what,
                    measure.spoken(one.row["consequent"]),
                    [one],
                    None,
                    [],
                )
                for one in findings
            ]
    return topics


def _finding(result: RuleSet, measure: Measure, row: dict[str, Any]) -> ShownFinding:
    """Tell a finding as "Where plan is basic, churn is yes in 62.5% of 526 rows, against ..."."""
    conditions = [Condition(**condition) for condition in row["conditions"]]
    matched, figure = counted(row["antecedent_count"], tested_unit(result)), measure.figure(row)
    what = [
        *measure.stated(measure.spoken(row["consequent"]), figure, matched),
        Span(f", against {measure.text(figure.base)} {compared_with(result)}."),
    ]
    who = [Span("Where "), *conditions_phrase(result, conditions), Span(",")]
    return ShownFinding(who, what, conditions, row, figure, measure.interval(figure))


def _stepped_topic(
    result: RuleSet, measure: Measure, entry: dict[str, Any], findings: list[ShownFinding]
) -> ShownTopic:
    """Tell several findings as "As tenure rises, churn is yes less often: 61% up to 1, ..."."""
    column, name = entry["column"], measure.spoken(entry["consequent"])
    steps = shown_steps(result, entry)
    shared = [one for one in findings[0].conditions if all(one in f.conditions for f in findings)]
    who = trend_phrase(result, column, name, steps, shared)
    return ShownTopic(
        entry["topic"], who, rates_phrase(result, steps), name, findings, column, steps
    )
