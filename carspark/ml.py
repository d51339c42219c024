"""The findings as stages of a Spark ML `Pipeline`. It needs pyspark."""

from __future__ import annotations

from typing import Any

from pyspark.ml.functions import array_to_vector
from pyspark.ml.param import TypeConverters
from pyspark.ml.param.shared import HasProbabilityCol, HasRawPredictionCol, HasThresholds
from pyspark.sql import DataFrame
from pyspark.sql.types import NumericType

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CLASSES
from carspark.conditions.quoting import quoted
from carspark.estimators.spark_features import attributes
from carspark.estimators.spark_stages import RuleEstimator, RuleModel, param, with_accessors
from carspark.options import MineOptions
from carspark.results.applying.adding_on_spark import with_columns
from carspark.results.applying.prediction import BEST, SCORES, TOTAL, MeanPredictions, Predictions
from carspark.results.result import Result

__all__ = ["RuleClassificationModel", "RuleClassifier", "RuleRegressionModel", "RuleRegressor"]


class _ClassParams(HasProbabilityCol, HasRawPredictionCol, HasThresholds):
    """What a classifier hands on to its model. A column whose name is empty is left out."""


@with_accessors
class RuleClassifier(RuleEstimator["RuleClassificationModel"], _ClassParams):
    """A logistic model on a few rules, each of which has passed a test of significance.

    It reads `inputCols`, or else the vector `featuresCol`, or else all but the label. Plain columns
    need no indexer, imputer or assembler. `weightCol` holds whole numbers, how many times each row
    counts. Give Params as keywords or by their setters; `explainParams()` lists them. With
    `mineRules=False` it calls `carspark.find`, which gives the same model sooner.
    """

    mineRules = param("mineRules", "false skips the mined rules", TypeConverters.toBoolean)
    correction = param("correction", "as in carspark.mine", TypeConverters.toString)

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self._setDefault(mineRules=True, correction=MineOptions.correction)

    def _search(self, frame: DataFrame, options: dict[str, Any]) -> Result:
        from carspark.estimators.searching import search_classes

        return search_classes(frame, options, mines=self.getOrDefault(self.mineRules))

    def _fit(self, dataset: DataFrame) -> RuleClassificationModel:
        label = self.getLabelCol()
        is_numeric = any(
            field.name.casefold() == label.casefold() and isinstance(field.dataType, NumericType)
            for field in dataset.schema
        )
        state = {"is_numeric": is_numeric, "label_values": attributes(dataset, label).get("vals")}
        return self._fitted(RuleClassificationModel(), dataset, state)


@with_accessors
class RuleClassificationModel(RuleModel, _ClassParams):
    """What `RuleClassifier` fits. It transforms with Spark's expressions alone, and adds:

    - `rawPrediction`, a vector: the logarithm of each probability;
    - `probability`, a vector in the order of `classes`;
    - `prediction`: the likeliest class, as a double if the label was numeric, or else as text.
      With `thresholds`, it is the class whose probability is the largest multiple of its threshold.
    """

    @property
    def classes(self) -> list[float] | list[str]:
        """Return the class at each place of the vectors.

        Labels that are whole numbers from 0 up are their own places, as Spark's evaluators expect.
        """
        state = self._state()
        if not state["is_numeric"]:
            return list(state["class_totals"])
        labels = sorted(map(float, state["class_totals"]))
        are_places = all(label % 1 == 0 and 0 <= label < MAX_CLASSES for label in labels)
        # A fold may lack the last of the classes that an indexer has declared.
        size = max(int(labels[-1]) + 1, len(state.get("label_values") or ())) if are_places else 0
        return list(map(float, range(size))) or labels

    def _transform(self, dataset: DataFrame) -> DataFrame:
        names = [self.getRawPredictionCol(), self.getProbabilityCol(), self.getPredictionCol()]
        model = Predictions.of(self._rule_set())
        frame, (raw, probability, prediction) = self._scored(
            dataset,
            model.used,
            lambda predicates: [*model.scoring_steps(predicates), self._outputs(model.classes)],
            names,
        )
        outputs = [array_to_vector(raw), array_to_vector(probability), prediction]
        sized, values = {"num_attrs": len(self.classes)}, self._state().get("label_values")
        notes = [sized, sized, values and {"type": "nominal", "vals": values}]
        added = {name: output for name, output in zip(names, outputs, strict=True) if name}
        metadata = {
            name: {"ml_attr": note} for name, note in zip(names, notes, strict=True) if note
        }
        return with_columns(frame, dataset, added, metadata)

    def _outputs(self, mined: list[str]) -> list[str]:
        """Write the three columns in SQL, to follow `scoring_steps`, with arrays for vectors."""
        is_numeric = self._state()["is_numeric"]
        labels = [float(name) if is_numeric else name for name in mined]
        logs = [
            f"{SCORES}[{labels.index(label)}] - ln({TOTAL})"
            if label in labels
            else "double('-inf')"
            for label in self.classes
        ]
        constants = [f"double({quoted(name)})" if is_numeric else quoted(name) for name in mined]
        best = BEST
        if self.isDefined(self.thresholds):
            by_class = dict(zip(self.classes, self._thresholds(), strict=True))
            ratios = ", ".join(
                f"{SCORES}[{at}] - ln({own!r}D)" if (own := by_class[label]) else "double('inf')"
                for at, label in enumerate(labels)
            )
            best = f"int(array_position(array({ratios}), greatest({ratios})) - 1)"
        return [
            f"array({', '.join(logs)})",
            f"array({', '.join(f'exp({log})' for log in logs)})",
            f"array({', '.join(constants)})[{best}]",
        ]

    def _thresholds(self) -> list[float]:
        given, count = self.getThresholds(), len(self.classes)
        if len(given) != count or not all(0 <= own < float("inf") for own in given):
            raise InputError(f"thresholds must be {count} numbers from 0 up, one for each class.")
        if given.count(0) > 1:
            raise InputError("At most one of thresholds may be 0.")
        return given


@with_accessors
class RuleRegressor(RuleEstimator["RuleRegressionModel"]):
    """A linear model on a few rules, each of which has passed a test of significance.

    It reads its columns as `RuleClassifier` does, and calls `carspark.find` on the label's mean.
    """

    def _search(self, frame: DataFrame, options: dict[str, Any]) -> Result:
        from carspark.flows.find import find

        return find(frame, outcome="mean", **options)

    def _fit(self, dataset: DataFrame) -> RuleRegressionModel:
        return self._fitted(RuleRegressionModel(), dataset, {})


@with_accessors
class RuleRegressionModel(RuleModel):
    """What `RuleRegressor` fits. It adds `prediction`, a double, with Spark's expressions alone."""

    def _transform(self, dataset: DataFrame) -> DataFrame:
        name, model = self.getPredictionCol(), MeanPredictions.of(self._rule_set())
        frame, (prediction,) = self._scored(dataset, model.used, model.steps, [name])
        return with_columns(frame, dataset, {name: prediction} if name else {})
