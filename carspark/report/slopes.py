"""Charts of the rate along a column show whether a finding's cut is a step, or on a slope."""

from typing import Any, NamedTuple

import numpy as np

from carspark.conditions.cells import show
from carspark.conditions.rule_set import RuleSet
from carspark.report.axes import Axis, Chart, Floats, Mark, line, share_axis
from carspark.report.phrases import Span, class_phrase, conditions_phrase, scale_of, text_of
from carspark.report.topics import ShownFinding, ShownTopic
from carspark.statistic.interval import wilson_interval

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
    stored = {row["rule_id"]: row["consequent"] for row in result.findings.to_pylist()}
    drawn: dict[tuple[int, str], Slope] = {}
    for topic in topics:
        findings = {f.row["rule_id"]: f for f in topic.findings}
        for entry in result.search.get("slopes", []):
            finding, key = findings.get(entry["rule_id"]), (topic.number, entry["column"])
            if not finding or finding.row["consequent"] != topic.consequent or key in drawn:
                continue
            if topic.column in (None, entry["column"]) and entry["cuts"] and any(entry["rows"]):
                if stored[entry["rule_id"]] != topic.consequent:
                    entry = entry | {"hits": np.subtract(entry["rows"], entry["hits"])}
                drawn[key] = _slope(result, topic, finding, entry, colours[topic.consequent])
    return list(drawn.values())


def _slope(
    result: RuleSet, topic: ShownTopic, finding: ShownFinding, entry: dict[str, Any], colour: str
) -> Slope:
    """Chart the rate in each bin. Bins are drawn equally wide, so a long tail takes little room."""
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
    x = _bin_axis(column, scale_of(result, column), ends, cuts)

    bins = np.flatnonzero(entry["rows"])
    rows, hits = (np.array(entry[name], float)[bins] for name in ("rows", "hits"))
    rates, (low, high) = hits / rows, wilson_interval(hits, rows)
    outcome = text_of(class_phrase(result, topic.consequent))
    top = min(high.max(), _HEADROOM * rates.max())
    y = share_axis(f"How often {outcome}", min(max(top, finding.row["base_rate"]), 1))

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
        marks.append(
            Mark("dashes", "other", line([0, 100], y.place([finding.row["base_rate"]] * 2)))
        )
    return Slope(topic, conditions_phrase(result, others) if others else [], Chart(x, y, marks))


def _bin_axis(column: str, scale: str, ends: dict[float, float], cuts: Floats) -> Axis:
    """Make an axis that labels the finding's own cuts, then as many others as have room."""
    n_bins = len(cuts) + 1
    labels: dict[float, str] = {}
    for at, cut in [*ends.items(), *enumerate(cuts.tolist(), 1)]:
        text = show(cut, scale)
        room = _LETTERS_ACROSS / n_bins
        fits = all(abs(at - b) * room >= (len(text) + len(t)) / 2 + 1 for b, t in labels.items())
        overhangs = len(text) / 2 > min(at, n_bins - at) * room + 3
        if fits and (at in ends or not overhangs):
            labels[at] = text
    return Axis(column, 0, n_bins, sorted(labels), labels.__getitem__)


def _bars(x: Axis, y: Axis, bins: Any, rates: Floats) -> str:
    return "".join(
        line(x.place(np.repeat([at + _GAP, at + 1 - _GAP], 2)), y.place([0, rate, rate, 0]))
        for at, rate in zip(bins, rates, strict=True)
    )
