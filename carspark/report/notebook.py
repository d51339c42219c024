"""A result as a compact view, for Jupyter and Databricks."""

from carspark.conditions.rule_set import RuleSet
from carspark.report.rendering import render
from carspark.report.shown import leading_rules
from carspark.report.topics import shown_topics

_MOST_RULES = 15


def as_html(result: RuleSet) -> str:
    """Render an HTML fragment with no script, which takes its colours from the notebook's theme."""
    rules = leading_rules(result, _MOST_RULES)
    return render("notebook.html", result=result, topics=shown_topics(result), rules=rules)
