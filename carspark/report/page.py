"""The report: one web page that holds its own styles, script, charts and data."""

import base64
import hashlib
import os
from pathlib import Path

from markupsafe import Markup

from carspark.basics.errors import InputError
from carspark.conditions.rule_set import RuleSet
from carspark.report import charts, listing
from carspark.report.axes import share_axis
from carspark.report.measures import measure_of
from carspark.report.rendering import read_template, render
from carspark.report.shown import leading_rules
from carspark.report.slopes import slopes
from carspark.report.topics import shown_topics

_MOST_KEY_RULES = 60
_MOST_PINS = 12
_STYLE_SHEETS = ("page.css", "rules.css", "findings.css")


def render_report(result: RuleSet) -> str:
    """Render the page's HTML. Its size is bounded, however many rules there are."""
    leading = leading_rules(result, _MOST_KEY_RULES)
    listed = listing.listed_rules(result, leading)
    highest = max((max(rule.confidence_high, rule.base_rate) for rule in leading), default=1)
    topics, measure = shown_topics(result), measure_of(result)
    colours = measure.colours()
    figures = [finding.figure for topic in topics for finding in topic.findings]
    figures += [step.figure for topic in topics for step in topic.steps]
    script = read_template("page.js")
    return render(
        "page.html",
        result=result,
        topics=topics,
        measure=measure,
        bars=measure.axis("", (value for figure in figures for value in figure)),
        slopes=slopes(result, topics, colours),
        leading=leading,
        listed=listed,
        strongest=listing.STRONGEST,
        table=listing.table_data(listed, leading, bool(result.holdout)),
        colours=colours,
        gauge=share_axis("Confidence", highest),
        against_chance=charts.against_chance(result),
        best_of_chance=charts.best_of_chance(result),
        scatter=charts.coverage_and_confidence(result, leading[:_MOST_PINS]),
        style=Markup("".join(map(read_template, _STYLE_SHEETS))),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def write_report(result: RuleSet, path: str | os.PathLike[str]) -> None:
    """Write the page to a local file, making its folder if need be."""
    if "://" in os.fspath(path):
        raise InputError(f"The report needs a local path, not {path!r}. Use save() for a URI.")
    page, file = render_report(result), Path(path).expanduser()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the report to {file}: {error.strerror}.") from error
