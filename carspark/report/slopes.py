"""Charts of the outcome along a column show whether a finding's cut is a step, or on a slope."""

from typing import Any, NamedTuple

import numpy as np

from carspark.conditions.rule_set import RuleSet
from carspark.report.axes import Axis, Chart, Floats, Mark, line
from carspark.report.measures import measure_of
from carspark.report.phrases import Span, conditions_phrase, cut_text, text_of
from carspark.report.topics import ShownFinding, ShownTopic

_LETTERS_ACROSS = 34  # of tick labels, on the narrowest chart
_GAP = 0.06  # on each side of a bar, as a share of its bin
_HEADROOM = 1.5  # times the tallest bar: the wide interval of a tiny bin may not flatten the rest


class Slope(NamedTuple):
    """A chart, and the topic's other conditions, which all of its rows meet."""

    topic: ShownTopic
    others: list[Span]
    chart: Chart


def slopes(result: RuleSet, topics: list[ShownTopic], colours: dict[str, str]) -> list[Slope]:
    """Draw one chart along a topic's steps, or one for each range of a lone finding."""
    drawn: dict[tuple[int, str], Slope] = {}
    spoken = measure_of(result).spoken
    for topic in topics:
        findings = {f.row["rule_id"]: f for f in topic.findings}
        for entry in result.search.get("slopes", []):
            finding, key = findings.get(entry["rule_id"]), (topic.number, entry["column"])
            if not finding or spoken(finding.row["consequent"]) != topic.consequent or key in drawn:
                continue
            if topic.column in (None, entry["column"]) and entry["cuts"] and any(entry["rows"]):
                drawn[key] = _slope(result, topic, finding, entry, colours[topic.consequent])
    return list(drawn.values())


def _slope(
    result: RuleSet, topic: ShownTopic, finding: ShownFinding, entry: dict[str, Any], colour: str
) -> Slope:
    """Chart each bin. Bins are drawn equally wide, so a long tail takes little room."""
    column, cuts = entry["column"], np.array(entry["cuts"], float)
    ranges = [
        one
        for f in topic.findings
        for one in f.conditions
        if (one.column, one.kind) == (column, "range")
    ]
    others = [condition for condition in finding.conditions if condition not in ranges]
    edges = np.arange(1.0, len(cuts) + 1)
    own_cuts = [end for one in ranges for end in (one.lower, one.upper) if end is not None]
    ends = {float(np.interp(end, cuts, edges)): end for end in own_cuts}
    x = _bin_axis(result, column, ends, cuts)

    bins, measure, base = np.flatnonzero(entry["rows"]), measure_of(result), finding.figure.base
    rates, low, high = measure.bins(finding.row["consequent"], entry, bins)
    title, reach = text_of(measure.subject(topic.consequent)), _HEADROOM * abs(rates).max()
    y = measure.axis(
        title[0].upper() + title[1:], [max(low.min(), -reach), min(high.max(), reach), base]
    )

    middles, inside = bins + 0.5, np.ones(len(bins), bool)
    if not topic.steps:  # a sentence about steps tells of every bin
        inside &= middles > (0 if ranges[0].lower is None else min(ends))
        inside &= middles < (x.end if ranges[0].upper is None else max(ends))
    whiskers = (
        line(x.place([at, at]), y.place(span).clip(0, 100))
        for at, *span in zip(middles, low, high, strict=True)
    )
    marks = [
        Mark("area", "faint", _bars(x, y, bins[~inside], rates[~inside])),
        Mark("area", colour, _bars(x, y, bins[inside], rates[inside])),
        Mark("whiskers", "other", "".join(whiskers)),
        *(Mark("line", "cut", line(x.place([at, at]), [0, 100])) for at in ends),
    ]
    if not result.design.get("strata"):  # there, each bin has a base rate of its own
        marks.append(Mark("dashes", "other", line([0, 100], y.place([base] * 2))))
    return Slope(topic, conditions_phrase(result, others) if others else [], Chart(x, y, marks))


def _bin_axis(result: RuleSet, column: str, ends: dict[float, float], cuts: Floats) -> Axis:
    """Make an axis that labels the finding's own cuts, then as many others as have room."""
    n_bins = len(cuts) + 1
    labels: dict[float, str] = {}
    for at, cut in [*ends.items(), *enumerate(cuts.tolist(), 1)]:
        text = cut_text(result, column, cut)
        room = _LETTERS_ACROSS / n_bins
        fits = all(abs(at - b) * room >= (len(text) + len(t)) / 2 + 1 for b, t in labels.items())
        overhangs = len(text) / 2 > min(at, n_bins - at) * room + 3
        if fits and (at in ends or not overhangs):
            labels[at] = text
    return Axis(column, 0, n_bins, sorted(labels), labels.__getitem__)


def _bars(x: Axis, y: Axis, bins: Any, rates: Floats) -> str:
    return "".join(
        line(
            x.place(np.repeat([at + _GAP, at + 1 - _GAP], 2)),
            y.place([y.origin, rate, rate, y.origin]),
        )
        for at, rate in zip(bins, rates, strict=True)
    )
