"""Classes are worded and scaled as rates."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from carspark.conditions.rule_set import RuleSet
from carspark.report import wording
from carspark.report.axes import Axis, Floats, share_axis
from carspark.report.charts import class_colours
from carspark.report.formats import interval, percent
from carspark.report.measures.measure import Figure, Row
from carspark.report.phrases import Span, class_phrase, text_of
from carspark.statistic.interval import wilson_interval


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
