"""For each range in a finding, the rate along its column: is the cut a step, or on a slope?"""

from typing import Any, NamedTuple

import numpy as np

from carspark.meaning.cells import show
from carspark.meaning.rule_set import RuleSet
from carspark.report.answer import ShownFinding
from carspark.report.axes import Axis, Chart, Floats, Mark, line, share_axis
from carspark.report.phrases import Span, class_phrase, conditions_phrase, scale_of, text_of

_LETTERS_ACROSS = 34  # of tick labels, on the narrowest chart
_GAP = 0.06  # on each side of a bar, as a share of its bin
_HEADROOM = 1.5  # times the tallest bar: the wide interval of a tiny bin may not flatten the rest
_Z = 1.96


class Slope(NamedTuple):
    """A chart, and the finding's other conditions, which all of its rows meet."""

    finding: ShownFinding
    others: list[Span]
    chart: Chart


def slopes(result: RuleSet, findings: list[ShownFinding], colours: dict[str, str]) -> list[Slope]:
    """A chart for each entry of `search["slopes"]`, in the order of the findings."""
    return [
        _slope(result, finding, entry, colours[finding.row["consequent"]])
        for finding in findings
        for entry in result.search.get("slopes", [])
        if entry["rule_id"] == finding.row["rule_id"] and len(entry["cuts"]) and any(entry["rows"])
    ]


def _slope(result: RuleSet, finding: ShownFinding, entry: dict[str, Any], colour: str) -> Slope:
    """Bin i is drawn from i to i + 1, whatever its width, so a long tail takes no more room."""
    column, cuts = entry["column"], np.array(entry["cuts"], float)
    own = next(c for c in finding.conditions if (c.column, c.kind) == (column, "range"))
    others = [condition for condition in finding.conditions if condition is not own]
    edges = np.arange(1.0, len(cuts) + 1)
    ends = {
        float(np.interp(end, cuts, edges)): end for end in (own.lower, own.upper) if end is not None
    }
    x = _bin_axis(column, scale_of(result, column), ends, cuts)

    bins = np.flatnonzero(entry["rows"])
    rows, hits = (np.array(entry[name], float)[bins] for name in ("rows", "hits"))
    rates, (low, high) = hits / rows, _wilson(hits, rows)
    outcome = text_of(class_phrase(result, finding.row["consequent"]))
    top = min(high.max(), _HEADROOM * rates.max())
    y = share_axis(f"How often {outcome}", min(max(top, finding.row["base_rate"]), 1))

    middles = bins + 0.5
    inside = (middles > (0 if own.lower is None else min(ends))) & (
        middles < (x.end if own.upper is None else max(ends))
    )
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
    return Slope(finding, conditions_phrase(result, others) if others else [], Chart(x, y, marks))


def _bin_axis(column: str, scale: str, ends: dict[float, float], cuts: Floats) -> Axis:
    """Labels the finding's own cuts, then as many others as have room."""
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


def _wilson(hits: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Wilson's 95% interval of each rate."""
    centre = (hits + _Z**2 / 2) / (rows + _Z**2)
    half = _Z * np.sqrt(hits * (rows - hits) / rows + _Z**2 / 4) / (rows + _Z**2)
    return centre - half, centre + half
