"""A result as a compact view, for Jupyter and Databricks."""

from carspark.meaning.rule_set import RuleSet
from carspark.report.answer import shown_findings
from carspark.report.rendering import render
from carspark.report.shown import leading_rules

_MOST_RULES = 15


def as_html(result: RuleSet) -> str:
    """An HTML fragment with no script, which takes its colours from the notebook's theme."""
    findings = shown_findings(result)
    rules = [] if findings else leading_rules(result, _MOST_RULES)
    return render("notebook.html", result=result, findings=findings, rules=rules)
