"""A number is worded and scaled as a mean, in its unit."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from carspark.conditions.notations import SECONDS
from carspark.conditions.rule_set import RuleSet
from carspark.conditions.schema import DIRECTIONS
from carspark.report import wording
from carspark.report.axes import Axis, Floats, amount_axis
from carspark.report.formats import TIME_UNITS, counted
from carspark.report.measures.measure import Figure, Row
from carspark.report.phrases import Span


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
