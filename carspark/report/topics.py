"""Findings are told by topic: one sentence for a finding alone, or for several on one column."""

import math
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from carspark.conditions.condition import Condition
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import counted, interval, p_text, percent
from carspark.report.phrases import Span, class_phrase, conditions_phrase
from carspark.report.topic_steps import TopicStep, rates_phrase, shown_steps, trend_phrase
from carspark.report.wording import compared_with, spoken_class, tested_unit

_LEAST_P = 1e-300  # an adjusted p-value is a float, which gives out near here


@dataclass(frozen=True)
class ShownFinding:
    """A row of `Result.findings`, with the figures of the class that is spoken of."""

    who: list[Span]
    what: list[Span]
    conditions: list[Condition]
    row: dict[str, Any]

    @property
    def interval(self) -> str:
        """Write the 95% interval of the rate."""
        return interval(self.row["confidence_low"], self.row["confidence_high"])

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
    topics = []
    for number, rows in groupby(result.findings.to_pylist(), itemgetter("topic")):
        findings = [_finding(result, row) for row in rows]
        if number in entries:
            topics.append(_stepped_topic(result, entries[number], findings))
        else:
            topics += [
                ShownTopic(number, one.who, one.what, one.row["consequent"], [one], None, [])
                for one in findings
            ]
    return topics


def _finding(result: RuleSet, row: dict[str, Any]) -> ShownFinding:
    """Tell a finding as "Where plan is basic, churn is yes in 62.5% of 526 rows, against ..."."""
    if (name := spoken_class(result, row["consequent"])) != row["consequent"]:
        row = row | _other_class(row) | {"consequent": name}
    conditions = [Condition(**condition) for condition in row["conditions"]]
    matched = counted(row["antecedent_count"], tested_unit(result))
    what = [
        *class_phrase(result, name),
        Span(" in only " if row["lift"] < 1 and row["count"] else " in "),
        Span(percent(row["confidence"]), "rate"),
        Span(f" of {matched}, against {percent(row['base_rate'])} {compared_with(result)}."),
    ]
    who = [Span("Where "), *conditions_phrase(result, conditions), Span(",")]
    return ShownFinding(who, what, conditions, row)


def _other_class(row: dict[str, Any]) -> dict[str, Any]:
    """Return a finding's figures for the other of two classes."""
    confidence, base_rate = 1 - row["confidence"], 1 - row["base_rate"]
    return {
        "count": row["antecedent_count"] - row["count"],
        "confidence": confidence,
        "confidence_low": 1 - row["confidence_high"],
        "confidence_high": 1 - row["confidence_low"],
        "base_rate": base_rate,
        "lift": confidence / base_rate if base_rate else 1.0,
    }


def _stepped_topic(
    result: RuleSet, entry: dict[str, Any], findings: list[ShownFinding]
) -> ShownTopic:
    """Tell several findings as "As tenure rises, churn is yes less often: 61% up to 1, ..."."""
    column, name = entry["column"], spoken_class(result, entry["consequent"])
    steps = shown_steps(result, entry)
    shared = [one for one in findings[0].conditions if all(one in f.conditions for f in findings)]
    who = trend_phrase(result, column, name, steps, shared)
    return ShownTopic(
        entry["topic"], who, rates_phrase(result, steps), name, findings, column, steps
    )
