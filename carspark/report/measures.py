"""How every view words and scales a result's outcome: as rates of classes, or as a mean."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from carspark.conditions.notations import SECONDS
from carspark.conditions.rule_set import RuleSet, is_about_mean
from carspark.conditions.schema import DIRECTIONS
from carspark.report import wording
from carspark.report.axes import Axis, Floats, amount_axis, share_axis
from carspark.report.charts import class_colours
from carspark.report.formats import TIME_UNITS, counted, interval, percent
from carspark.report.phrases import Span, class_phrase, text_of
from carspark.statistic.interval import wilson_interval

Row = dict[str, Any]


class Figure(NamedTuple):
    """A rate or a mean of some rows, its 95% interval, and what it is compared with."""

    value: float
    low: float
    high: float
    base: float


class Measure(Protocol):
    """What a view asks of an outcome. A `name` is a `consequent`, as it is spoken of."""

    noun: str  # "rate" or "mean"
    meaning: str  # what the figures of `validate` are

    def text(self, value: float) -> str: ...

    def interval(self, figure: Figure) -> str: ...

    def axis(self, title: str, values: Iterable[float]) -> Axis: ...

    def colours(self) -> dict[str, str]:
        """Give each name a CSS class."""

    def overview(self) -> str:
        """Count the rows, and say what the outcome is in all of them."""

    def test_used(self) -> str:
        """Say which test gave the p-values."""

    def spoken(self, consequent: str) -> str:
        """Return the name under which a stored finding is told."""

    def figure(self, row: Row) -> Figure:
        """Return the figure of a stored finding."""

    def step(self, consequent: str, step: Row) -> Figure:
        """Return the figure of a stored step of a topic."""

    def bins(self, consequent: str, slope: Row, bins: Any) -> tuple[Floats, Floats, Floats]:
        """Return the values in some bins of a stored slope, and their intervals."""

    def stated(self, name: str, figure: Figure, rows: str) -> list[Span]:
        """Say what the outcome is in some rows, such as "churn is yes in 62.5% of 526 rows"."""

    def subject(self, name: str) -> list[Span]:
        """Name what is measured, such as "how often churn is yes"."""

    def trend(self, name: str, *, rises: bool) -> list[Span]:
        """Say that the outcome rises or falls, such as "churn is yes more often"."""

    def details(self, row: Row) -> dict[str, str]:
        """Return a finding's further figures, by their headings."""

    def least_effect(self, least: Row, units: str) -> tuple[str, bool]:
        """Word `search["detectable"]` as a supposition, and tell whether that would do."""

    def validated(self, row: Row, lift: float) -> tuple[str, list[float | None]]:
        """Return what a rule of a stored `lift` claims, and its figure then, now and as base."""


def measure_of(result: RuleSet) -> Measure:
    return Mean(result) if is_about_mean(result) else Rates(result)


class Rates:
    """The `Measure` of classes. Of two, it speaks of the target, or else of the rarer."""

    noun, meaning = "rate", "confidence then and in this table. base: its class's share of"
    text = staticmethod(percent)

    def __init__(self, result: RuleSet) -> None:
        self._result = result

    def interval(self, figure: Figure) -> str:
        return interval(figure.low, figure.high)

    def axis(self, title: str, values: Iterable[float]) -> Axis:
        return share_axis(title, min(max(values, default=1), 1))

    def colours(self) -> dict[str, str]:
        return class_colours(self._result)

    def overview(self) -> str:
        return wording.classes(self._result)

    def test_used(self) -> str:
        return wording.test_used(self._result)

    def spoken(self, consequent: str) -> str:
        return wording.spoken_class(self._result, consequent)

    def figure(self, row: Row) -> Figure:
        names = ("confidence", "confidence_low", "confidence_high", "base_rate")
        found = Figure(*(row[name] for name in names))
        if self.spoken(row["consequent"]) == row["consequent"]:
            return found
        return Figure(1 - found.value, 1 - found.high, 1 - found.low, 1 - found.base)

    def step(self, consequent: str, step: Row) -> Figure:
        rows, hits, base = step["rows"], step["hits"], step["base_rate"]
        if self.spoken(consequent) != consequent:
            hits, base = rows - hits, 1 - base
        low, high = wilson_interval(hits, rows)
        return Figure(hits / rows, float(low), float(high), base)

    def bins(self, consequent: str, slope: Row, bins: Any) -> tuple[Floats, Floats, Floats]:
        rows, hits = (np.array(slope[name], float)[bins] for name in ("rows", "hits"))
        hits = hits if self.spoken(consequent) == consequent else rows - hits
        return hits / rows, *wilson_interval(hits, rows)

    def stated(self, name: str, figure: Figure, rows: str) -> list[Span]:
        link = Span(" in only " if 0 < figure.value < figure.base else " in ")
        rate = Span(percent(figure.value), "rate")
        return [*class_phrase(self._result, name), link, rate, Span(f" of {rows}")]

    def subject(self, name: str) -> list[Span]:
        return [Span("how often "), *class_phrase(self._result, name)]

    def trend(self, name: str, *, rises: bool) -> list[Span]:
        return [*class_phrase(self._result, name), Span(" more often" if rises else " less often")]

    def details(self, row: Row) -> dict[str, str]:
        figure, rows = self.figure(row), row["antecedent_count"]
        is_turned = self.spoken(row["consequent"]) != row["consequent"]
        return {
            "Count": f"{rows - row['count'] if is_turned else row['count']:,} of {rows:,}",
            "95% interval": self.interval(figure),
            "Lift": f"{figure.value / figure.base if figure.base else 1:.2f}",
        }

    def least_effect(self, least: Row, units: str) -> tuple[str, bool]:
        outcome, rate = text_of(class_phrase(self._result, least["consequent"])), least["rate"]
        share, base = "all" if rate is None else percent(rate), percent(least["base_rate"])
        return f"{outcome} in {share} of those {units}, against {base} overall", rate is not None

    def validated(self, row: Row, lift: float) -> tuple[str, list[float | None]]:
        claim = "less likely " * (lift < 1) + row["consequent"]
        return claim, [row["mined_confidence"], row["confidence"], row["base_rate"]]


class Mean:
    """The `Measure` of a number. All its figures have one unit and one precision."""

    noun, meaning = "mean", "mean then and in this table. base: the mean of"

    def __init__(self, result: RuleSet) -> None:
        self._result, self._label = result, str(result.options["label"])
        overall, rows = result.model["mean"], result.findings.to_pylist()
        gaps = [abs(row["mean"] - row["base_mean"]) for row in rows]
        gap = min(
            gaps, default=(result.search.get("detectable") or {}).get("shift") or abs(overall)
        )
        size, notation = max(abs(overall), gap) or 1, result.notations.get(self._label, {})
        sign, self._per = notation.get("unit", ""), 1.0
        self._before, self._after = ("", sign) if sign == "%" else (sign, "")
        if notation == SECONDS:
            name = next((name for name, per in TIME_UNITS.items() if size >= 2 * per), "s")
            self._after, self._per = f" {name}", TIME_UNITS[name]
        # Three digits of the mean, and two of its smallest difference.
        places = (
            digits - math.floor(math.log10((own or size) / self._per))
            for digits, own in ((2, size), (1, gap))
        )
        self._decimals = max(0, *places)
        self._decimals += self._decimals == 1 and bool(self._before)  # money has cents

    def text(self, value: float) -> str:
        return self._written(f"{round(value / self._per, self._decimals) + 0:,.{self._decimals}f}")

    def interval(self, figure: Figure) -> str:
        return f"{self.text(figure.low)} to {self.text(figure.high)}"

    def axis(self, title: str, values: Iterable[float]) -> Axis:
        overall = self._result.model["mean"]
        return amount_axis(title, [*values, overall], overall, self._per, self._written)

    def colours(self) -> dict[str, str]:
        return dict(zip(DIRECTIONS, ("c1", "c0"), strict=True))

    def overview(self) -> str:
        rows = counted(self._result.n_rows, wording.unit(self._result))
        overall = self.text(self._result.model["mean"])
        return f"{rows}; {self._label} is a number, so findings are about its mean, {overall}."

    def test_used(self) -> str:
        within = " within strata" * bool(self._result.design.get("strata"))
        return (
            f"A raw p-value is two-sided, and the larger of two{within}: a permutation test's and "
            "a studentised test's."
        )

    def spoken(self, consequent: str) -> str:
        return consequent

    def figure(self, row: Row) -> Figure:
        return Figure(row["mean"], row["mean_low"], row["mean_high"], row["base_mean"])

    def step(self, consequent: str, step: Row) -> Figure:
        return self.figure(step)

    def bins(self, consequent: str, slope: Row, bins: Any) -> tuple[Floats, Floats, Floats]:
        means, lows, highs = (np.array(slope[name])[bins] for name in ("means", "lows", "highs"))
        return means, lows, highs

    def stated(self, name: str, figure: Figure, rows: str) -> list[Span]:
        is_plural = self._label.endswith("s") and not self._label.endswith(("ss", "us", "is"))
        verb = Span(" average " if is_plural else " averages ")
        return [Span(self._label), verb, Span(self.text(figure.value), "rate"), Span(f" in {rows}")]

    def subject(self, name: str) -> list[Span]:
        return [Span("the mean of "), Span(self._label)]

    def trend(self, name: str, *, rises: bool) -> list[Span]:
        return [*self.subject(name), Span(" rises" if rises else " falls")]

    def details(self, row: Row) -> dict[str, str]:
        found = {"95% interval": self.interval(self.figure(row))}
        return found if row["lift"] is None else found | {"Lift": f"{row['lift']:.2f}"}

    def least_effect(self, least: Row, units: str) -> tuple[str, bool]:
        by = "far" if least["shift"] is None else self.text(least["shift"])
        supposed = f"{self._label} were {by} higher in each of those {units}"
        return supposed, least["shift"] is not None

    def validated(self, row: Row, lift: float) -> tuple[str, list[float | None]]:
        return row["consequent"], [row["mined_mean"], row["mean"], row["base_mean"]]

    def _written(self, number: str) -> str:
        """Put the unit beside a number, and any minus before both."""
        minus = "-" * number.startswith("-")
        return f"{minus}{self._before}{number.removeprefix('-')}{self._after}"
