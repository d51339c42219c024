"""What `Result.predict` adds to each row: its likeliest class, or its number, by the findings."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.matching import flags_of
from carspark.conditions.quoting import quoted
from carspark.conditions.rule_set import RuleSet, is_about_mean
from carspark.results.applying.bound_rules import WORK, Addition, BoundRules

log = logging.getLogger("carspark")
#: On Spark: the classes' scores less their greatest, its place, and their exponentials' sum.
SCORES, BEST, TOTAL = (f"{WORK}{name}" for name in ("scores", "best", "total"))
_SUMS = f"{WORK}sums"
Scored = TypeVar("Scored", bound="_Scores")


@dataclass(frozen=True)
class _Scores:
    """Adds up the findings' model. NumPy and Spark take its terms in the same order."""

    used: BoundRules
    classes: list[str]
    intercepts: Array  # float64[scores]: one for each class, or one for a mean
    coefficients: Array  # float64[findings, scores]

    @classmethod
    def of(cls: type[Scored], result: RuleSet) -> Scored:
        """Take the findings' model, or with no findings one that gives the base rates.

        It logs one warning if the result's design makes the predictions easy to misread.
        """
        if caveats := _caveats(result):
            log.warning("%s", " ".join(caveats))
        used, classes = BoundRules.of(result, "findings", "closed"), list(result.class_totals)
        if result.model:
            first, terms = (
                np.array(result.model[n], float) for n in ("intercepts", "coefficients")
            )
            return cls(used, classes, first, terms.reshape(-1, len(first)))
        totals = np.array(list(result.class_totals.values()), float)
        return cls(used, classes, np.log(totals / totals.sum()), np.empty((0, len(classes))))

    def scores(self, bitmaps: Array, n_rows: int) -> Array:
        """Return float64[rows, scores], from the findings' bitmaps, uint64[findings, words]."""
        met = flags_of(bitmaps, n_rows)
        scores = np.tile(self.intercepts, (n_rows, 1))
        for flags, terms in zip(met, self.coefficients, strict=True):
            scores += flags[:, None] * terms
        return scores

    def _summing_steps(self, predicates: list[str]) -> list[list[str]]:
        """Write the SQL steps that end in _SUMS, the array of the scores."""
        met = [
            f"if({' AND '.join(predicates[number] for number in rule)}, 1D, 0D) AS {WORK}met{place}"
            for place, rule in enumerate(self.used.matcher.rules())
        ]
        sums = [
            " + ".join(
                [f"{first!r}D", *(f"{WORK}met{i} * {x!r}D" for i, x in enumerate(terms) if x)]
            )
            for first, terms in zip(
                self.intercepts.tolist(), self.coefficients.T.tolist(), strict=True
            )
        ]
        return [met, [f"array({', '.join(sums)}) AS {_SUMS}"]]


def predictions_of(result: RuleSet) -> Addition:
    """Return what `predict` adds for this result."""
    return MeanPredictions.of(result) if is_about_mean(result) else Predictions.of(result)


class MeanPredictions(_Scores):
    """The column `prediction`, a number, as an `Addition`."""

    schema = pa.schema([("prediction", pa.float64())])

    def arrays(self, bitmaps: Array, n_rows: int) -> list[pa.Array]:
        return [pa.array(self.scores(bitmaps, n_rows)[:, 0])]

    def steps(self, predicates: list[str]) -> list[list[str]]:
        return [*self._summing_steps(predicates), [f"{_SUMS}[0]"]]


class Predictions(_Scores):
    """The columns `prediction` and `probability`, as an `Addition`. Ties go to the first class."""

    schema = pa.schema([("prediction", pa.string()), ("probability", pa.float64())])

    def probabilities(self, bitmaps: Array, n_rows: int) -> Array:
        """Return float64[rows, classes], from the findings' bitmaps, uint64[findings, words]."""
        return _softmax(self.scores(bitmaps, n_rows))

    def arrays(self, bitmaps: Array, n_rows: int) -> list[pa.Array]:
        scores = self.scores(bitmaps, n_rows)
        classes = pa.array(self.classes, pa.string()).take(scores.argmax(axis=1))
        return [classes, pa.array(_softmax(scores).max(axis=1))]

    def steps(self, predicates: list[str]) -> list[list[str]]:
        names = f"array({', '.join(map(quoted, self.classes))})"
        return [*self.scoring_steps(predicates), [f"{names}[{BEST}]", f"1 / {TOTAL}"]]

    def scoring_steps(self, predicates: list[str]) -> list[list[str]]:
        """Write the SQL steps that end in SCORES, BEST and TOTAL."""
        return [
            *self._summing_steps(predicates),
            [f"array_max({_SUMS}) AS {WORK}greatest"],
            [f"transform({_SUMS}, x -> x - {WORK}greatest) AS {SCORES}"],
            [
                f"CAST(array_position({SCORES}, 0D) - 1 AS INT) AS {BEST}",
                f"aggregate({SCORES}, 0D, (so_far, x) -> so_far + exp(x)) AS {TOTAL}",
            ],
        ]


def _caveats(result: RuleSet) -> list[str]:
    """List the ways in which this result's predictions are not what a reader would expect."""
    design, caveats = result.design, []
    if not len(result.findings) and not result.search:
        caveats.append(
            "This result was mined without a search for findings, so every row gets the base "
            "rates. Mine again, with max_findings above 0."
        )
    if design.get("grouping") == "drawn" and design["n_groups"] < design["table_rows"]:
        caveats.append(
            f"These predictions were learnt from one row of each {design['group']!r}, so a large "
            "group counts no more than a small one, and the figures over all rows can be quite "
            "different. To predict rows, run again without group."
        )
    if design.get("n_strata", 1) > 1 and len(result.findings):
        strata = " and ".join(map(repr, design["strata"]))
        caveats.append(
            f"The findings hold {strata} fixed, but these predictions pool all the rows, so they "
            "can contradict the findings. To predict well, run again without strata."
        )
    return caveats


def _softmax(scores: Array) -> Array:
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares: Array = weights / weights.sum(axis=1, keepdims=True)
    return shares
