"""The rules that the report carries: enough to explore, few enough to send on."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import p_text, percent, printable
from carspark.report.shown import ShownRule, shown_rules

STRONGEST = 3000
_EXPLAINED_EACH = 20


def listed_rules(result: RuleSet, leading: list[ShownRule]) -> list[ShownRule]:
    """List the strongest rules, the leading ones, and the strongest that each of those explains."""
    rules = result.rules
    ids = pa.array([rule.rule_id for rule in leading], pa.string())
    chosen = pc.is_in(rules["rule_id"], ids).to_numpy().copy()
    chosen[:STRONGEST] = True
    owner = pc.fill_null(pc.index_in(rules["explained_by"], ids), -1).to_numpy()
    for place in range(len(leading)):
        chosen[np.flatnonzero(owner == place)[:_EXPLAINED_EACH]] = True
    return shown_rules(rules.filter(pa.array(chosen)))


def table_data(listed: list[ShownRule], leading: list[ShownRule], holdout: bool) -> dict[str, Any]:
    """Return what page.js reads: `words`, and `rules` that refer to them by number.

    A rule is [items, direction, class, role, key rule's rank, figures], and a figure is
    [value to sort by, text, small print if any], in the order of the table's columns.
    """
    ranks = {rule.rule_id: rule.key_rank for rule in leading}
    numbers: dict[str, int] = {}

    def word(text: str) -> int:
        return numbers.setdefault(text, len(numbers))

    rows = []
    for rule in listed:
        rank = rule.key_rank or ranks.get(rule.explained_by or "")
        said = [word(text) for text in (rule.direction, rule.consequent, _role(rule, rank))]
        rows.append([[word(item) for item in rule.shortest], *said, rank, _figures(rule, holdout)])
    return {"words": [printable(text) for text in numbers], "rules": rows}


def _role(rule: ShownRule, rank: int | None) -> str:
    if not rule.significant:
        return "not significant"
    if rule.key_rank:
        return f"key rule {rank}"
    return f"explained by {rank}" if rank else "significant"


def _figures(rule: ShownRule, holdout: bool) -> list[list[float | str]]:
    figures: list[list[float | str]] = [
        [round(rule.confidence, 6), percent(rule.confidence), rule.interval],
        [round(rule.base_rate, 6), percent(rule.base_rate)],
        [round(rule.lift, 4), f"{rule.lift:.2f}"],
        [rule.antecedent_count, f"{rule.antecedent_count:,}"],
        [round(rule.log10_p, 3), rule.p],
    ]
    if holdout:
        share = percent(rule.exploratory_confidence)
        note = f"{share} of {rule.exploratory_antecedent_count:,}"
        figures.append([round(rule.exploratory_log10_p, 3), p_text(rule.exploratory_log10_p), note])
    if not rule.antecedent_count:  # no held-out row matched, so there is no ratio to show
        figures[0] = figures[2] = [-1, "n/a"]
    return figures
