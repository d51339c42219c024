"""Classes as the outcome of findings. Each is a level, and is tested against all the others."""

from typing import Any

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.schema import FINDINGS
from carspark.outcomes.classes import logistic, scores
from carspark.outcomes.classes.figures import figures
from carspark.outcomes.classes.least_effect import least_rate
from carspark.outcomes.segments import Segments
from carspark.statistic.choice import score_within


class ClassOutcome:
    """An `Outcome` of two or more classes. A target is the first of two."""

    fit = staticmethod(logistic.fit_class)
    row_terms = staticmethod(scores.row_terms)
    gains = staticmethod(scores.gains)
    surprises = staticmethod(scores.surprises)
    schema, always_has_model = FINDINGS, False

    def __init__(self, names: list[str], totals: Array, *, has_target: bool) -> None:
        self._names, self._totals = names, totals
        self.n_levels, self.labels = len(names), logistic.modelled_classes(totals)
        self.tests_per_rule = len(names) if len(names) > 2 else 1
        self._has_two_equals = len(names) == 2 and not has_target
        #: The class that a reader cares for most.
        self._focus = int(totals.argmax() if len(names) > 2 else totals.argmin()) * (not has_target)
        self.lean = -1 if len(names) == 2 and self._focus else 1

    def levels(self, labels: Array, amounts: Array) -> tuple[Array, Array]:
        return labels, np.zeros(len(labels))

    def parts(self, label: int) -> Array:
        hits = self.chart_values(label)
        return np.column_stack([1 - hits, hits])

    def chart_values(self, label: int) -> Array:
        return np.eye(1, self.n_levels, label).ravel()

    def test(self, inner: Array, outer: Array, label: int) -> tuple[int, float]:
        test = score_within(_whole(inner), outer := _whole(outer), label)
        return int(test.directions(outer.sum(axis=0))[0]), -float(test.log_p[0])

    def told_as(self, label: int, direction: int) -> int:
        """Of two classes, a finding names the one that it favours, unless there is a target."""
        return int(direction < 0) if self._has_two_equals else label

    def name(self, label: int) -> str:
        return self._names[label]

    def figures(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        found = figures(
            score_within(_whole(rows), table := _whole(table), label), table.sum(axis=0)
        )
        return {name: column[0].item() for name, column in found.items()}

    def step(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        own = self.figures(rows, table, label)
        return {
            "rows": own["antecedent_count"],
            "hits": own["count"],
            "base_rate": own["base_rate"],
        }

    def bins(self, along: Array, label: int, told_as: int) -> dict[str, Any]:
        return {"hits": _whole(along[1] if told_as == label else along[0] - along[1]).tolist()}

    def model(self, segments: Segments) -> dict[str, Any]:
        intercepts, coefficients = logistic.fit_all_classes(segments.matches, segments.counts)
        return {"intercepts": intercepts.tolist(), "coefficients": coefficients.tolist()}

    def detectable(self, share: float, hurdles: list[tuple[float, float]]) -> dict[str, Any]:
        base_rate = float(self._totals[self._focus] / self._totals.sum())
        return {
            "consequent": self._names[self._focus],
            "base_rate": base_rate,
            "share": share,
            "rate": least_rate(base_rate, share, hurdles),
        }


def _whole(counts: Array) -> Array:
    return np.rint(counts).astype(np.int64)
