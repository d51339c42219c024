"""What every view opens with: the findings as sentences, or that there are none."""

import math
from dataclasses import dataclass
from typing import Any

from carspark.meaning.conditions import Condition
from carspark.meaning.rule_set import RuleSet
from carspark.report.formats import counted, interval, level, p_text, percent
from carspark.report.phrases import Span, class_phrase, conditions_phrase, text_of
from carspark.report.shown import count_kept
from carspark.report.wording import same_strata, tested_unit, unit

_LEAST_P = 1e-300  # an adjusted p-value is a float, which gives out near here


@dataclass(frozen=True)
class ShownFinding:
    """One row of `Result.findings`. Its sentence is `who`, then `what`."""

    rank: int
    who: list[Span]
    what: list[Span]
    conditions: list[Condition]
    row: dict[str, Any]

    @property
    def interval(self) -> str:
        """The 95% interval of the rate."""
        return interval(self.row["confidence_low"], self.row["confidence_high"])

    @property
    def adjusted_p(self) -> str:
        """The p-value, adjusted for the whole search."""
        p = self.row["p_adjusted"]
        return f"< {_LEAST_P:g}" if p < _LEAST_P else p_text(math.log10(p))


def shown_findings(result: RuleSet) -> list[ShownFinding]:
    """Every finding, the most telling first."""
    shown = []
    for rank, row in enumerate(result.findings.to_pylist(), 1):
        conditions = [Condition(**condition) for condition in row["conditions"]]
        who = [Span("Where "), *conditions_phrase(result, conditions), Span(",")]
        shown.append(ShownFinding(rank, who, _what(result, row), conditions, row))
    return shown


def guarantee(result: RuleSet) -> str:
    """What the findings promise, which is the same under every correction."""
    alpha = level(result.options["alpha"])
    return f"The chance that even one finding is false is at most {alpha}."


def nothing_found(result: RuleSet) -> str:
    """Says that there is no finding, and how sure one would have had to be."""
    alpha = level(result.options["alpha"])
    said = f"Nothing was found, with the chance of a false finding held to {alpha}."
    if count_kept(result):
        said += " Some mined rules, below, pass their own correction: take them as leads."
    return said


def detectable(result: RuleSet) -> str:
    """How large an effect the table could have shown."""
    if not (least := result.search.get("detectable")):
        return ""
    if least["share"] >= 1:  # the support leaves no rows to compare with
        return "This table is too small to have shown any pattern at this min_support."
    outcome = text_of(class_phrase(result, least["consequent"]))
    part = f"a pattern that covers {least['share']:.0%} of the {unit(result)}s"
    base = f"{percent(least['base_rate'])} overall"
    if least["rate"] is None:
        return (
            f"This table is too small to say much: it could have missed {part} even if {outcome} "
            f"in all of them, against {base}."
        )
    also = ", or one that runs closely with the strata," if same_strata(result) else ""
    return (
        f"This table would likely have shown {part} if {outcome} in {percent(least['rate'])} of "
        f"them, against {base}. A weaker or rarer one{also} may have been missed."
    )


def _what(result: RuleSet, row: dict[str, Any]) -> list[Span]:
    """Such as "churn is yes in 62.5% of 526 rows, against 24.3% overall."."""
    matched = counted(row["antecedent_count"], tested_unit(result))
    where = f"expected for {strata}" if (strata := same_strata(result)) else "overall"
    return [
        *class_phrase(result, row["consequent"]),
        Span(" in only " if row["lift"] < 1 and row["count"] else " in "),
        Span(percent(row["confidence"]), "rate"),
        Span(f" of {matched}, against {percent(row['base_rate'])} {where}."),
    ]
