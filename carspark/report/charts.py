"""The three charts of the mined rules. Each is None where the result has nothing to draw."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from carspark.conditions.rule_set import RuleSet
from carspark.report.axes import Axis, Chart, Mark, Pin, count_axis, dots, line, p_axis, share_axis
from carspark.report.formats import p_text
from carspark.report.shown import ShownRule
from carspark.report.wording import unit

_COLOURS = 6  # the style sheet's c0 to c5
_OTHER = "other"
_FEWEST_EXPECTED = 0.01
_BARS = 60
_GRID_SQUARES = 125


def class_colours(result: RuleSet) -> dict[str, str]:
    """Give each class a CSS class, the largest first. Past the sixth they share one."""
    names = sorted(result.class_totals, key=lambda name: -result.class_totals[name])
    return {name: f"c{n}" if n < _COLOURS else _OTHER for n, name in enumerate(names)}


def against_chance(result: RuleSet) -> Chart | None:
    """Chart how many rules reach each p-value, and how many would by chance."""
    if not result.n_tests:
        return None
    x = _p_range(result, "Raw p-value (smaller to the right)")
    y = count_axis("Rules at or below this p-value", _FEWEST_EXPECTED, result.n_tests)
    grid = np.array(result.p_values["log10_p"], dtype=float)

    def curve(counts: list[float]) -> str:
        # A count of zero has no logarithm: the curve leaves through the floor.
        return line(x.place(grid), y.place(np.log10(np.maximum(counts, _FEWEST_EXPECTED / 100))))

    if (permuted := result.p_values["permuted"]) is not None:
        chance = Mark("line", "chance", curve(permuted), "shuffled labels, on average")
    else:
        ends = np.array([x.start, x.end])
        bound = line(x.place(ends), y.place(ends + math.log10(result.n_tests)))
        chance = Mark("line", "chance", bound, "chance, at most (tests × p)")
    observed = Mark("line", "observed", curve(result.p_values["observed"]), "observed")
    return Chart(x, y, [chance, observed, *_cut_offs(result, x)])


def best_of_chance(result: RuleSet) -> Chart | None:
    """Chart each permutation's smallest p-value, with the rules' own along the foot."""
    if not (result.null_minima and result.n_tests):
        return None
    x = _p_range(result, "Smallest raw p-value of a shuffle")
    minima, legend = np.array(result.null_minima), "shuffled labels"
    if result.options["correction"] == "permutation-fwer" and result.options["min_support"] == 1:
        minima = minima[minima < minima.max()]  # the search did not follow the others
        legend += f" (the strongest {len(minima):,} only)"
    counts, edges = np.histogram(x.place(minima).clip(0, 100), _BARS, (0, 100))
    shares = counts / len(result.null_minima)
    y = share_axis("Share of shuffles", max(shares.max(), 0.01))
    outline = line(np.repeat(edges, 2), [0, *np.repeat(y.place(shares), 2), 0])
    marks = [Mark("area", "chance", outline, legend)]
    places = x.place(result.rules["log10_p"].to_numpy())
    if len(places):
        inside = places[places <= 100].clip(0)
        beyond = len(places) - len(inside)
        legend = "reported rules" + (f" ({beyond:,} more lie off to the right)" if beyond else "")
        marks.append(Mark("dots", "observed", dots(inside, np.full_like(inside, 4), 200), legend))
    return Chart(x, y, [*marks, *_cut_offs(result, x)])


def coverage_and_confidence(result: RuleSet, leading: list[ShownRule]) -> Chart | None:
    """Chart every rule as a dot, coloured by class, with the key rules numbered."""
    rules = result.rules
    if not rules.num_rows:
        return None
    coverage = np.maximum(rules["antecedent_count"].to_numpy(), 1)
    confidence = np.nan_to_num(rules["confidence"].to_numpy())
    x = count_axis(f"Coverage: {unit(result)}s matched", coverage.min(), coverage.max())
    y = share_axis("Confidence", 1)
    xs, ys = x.place(np.log10(coverage)), y.place(confidence)
    significant = rules["significant"].to_numpy()
    base_rate = rules["base_rate"].to_numpy()
    colours = class_colours(result)
    names = [name for name, colour in colours.items() if colour != _OTHER]
    found = pc.index_in(rules["consequent"], pa.array(names, pa.string()))
    group = pc.fill_null(found, len(names)).to_numpy()

    layers = [("faint", "not significant", ~significant)]
    layers += [(colours[name], name, significant & (group == n)) for n, name in enumerate(names)]
    layers += [(_OTHER, "other classes", significant & (group == len(names)))]
    marks, base_rates = [], []
    for colour, legend, chosen in layers:
        if not chosen.any():
            continue
        marks.append(Mark("dots", colour, dots(xs[chosen], ys[chosen], _GRID_SQUARES), legend))
        # Under strata each rule has a base rate of its own.
        if colour not in ("faint", _OTHER) and not result.design.get("strata"):
            height = float(y.place(base_rate[chosen.argmax()]))
            base_rates.append(Mark("dashes", colour, line([0, 100], [height, height])))
    pins = [
        Pin(
            round(float(x.place(math.log10(rule.antecedent_count))), 2),
            round(float(y.place(rule.confidence)), 2),
            rule.key_rank,
            colours[rule.consequent],
            f"{' & '.join(rule.shortest)}: {rule.direction} {rule.consequent}",
        )
        for rule in reversed(leading)
        if rule.key_rank is not None
    ]
    return Chart(x, y, marks + base_rates, pins)


def _p_range(result: RuleSet, title: str) -> Axis:
    """Make an axis around the cut-offs, since real rules run on for hundreds of decades."""
    strictest = min(log10_p for _, _, log10_p in _levels(result))
    return p_axis(title, min(strictest - 3, min(result.null_minima, default=0)))


def _levels(result: RuleSet) -> list[tuple[str, str, float]]:
    """Return the colour, name and log10 p of each cut-off worth comparing."""
    alpha, correction = result.options["alpha"], result.options["correction"]
    levels = [("alpha", "no correction", math.log10(alpha))]
    bonferroni = math.log10(alpha / result.n_tests)
    used = math.log10(result.threshold) if result.threshold > 0 and correction != "none" else None
    if used is None or not math.isclose(used, bonferroni):
        levels.append(("bonferroni", "Bonferroni", bonferroni))
    if used is not None:
        levels.append(("cut-off", "cut-off used", used))
    return levels


def _cut_offs(result: RuleSet, x: Axis) -> list[Mark]:
    return [
        Mark("dashes", colour, line(x.place([at, at]), [0, 100]), f"{name}, {p_text(at)}")
        for colour, name, at in _levels(result)
    ]
