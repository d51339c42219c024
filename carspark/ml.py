"""The findings as a Spark ML classifier, for a `Pipeline`. It needs pyspark."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.ml import Estimator, Model
from pyspark.ml.functions import array_to_vector
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import (
    HasInputCols,
    HasLabelCol,
    HasPredictionCol,
    HasProbabilityCol,
    HasRawPredictionCol,
    HasSeed,
    HasWeightCol,
)
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import DataFrame
from pyspark.sql.types import NumericType

from carspark.basics.errors import InputError, suggest
from carspark.basics.limits import MAX_CLASSES
from carspark.conditions.quoting import quoted
from carspark.conditions.rule_set import RuleSet
from carspark.conditions.schema import RULES
from carspark.options import MineOptions
from carspark.results.applying.adding_on_spark import with_steps
from carspark.results.applying.bound_rules import check_extensible
from carspark.results.applying.prediction import Predictions
from carspark.results.result import Result
from carspark.results.storing import manifest
from carspark.tables.frames.spark import spark_source

__all__ = ["RuleClassificationModel", "RuleClassifier"]

#: The option of `carspark.mine` that each Param sets.
_OPTIONS = {
    "labelCol": "label",
    "inputCols": "columns",
    "categoricalCols": "categorical",
    "strataCols": "strata",
    "groupCol": "group",
    "weightCol": "weights",
    "maxFindings": "max_findings",
    "alpha": "alpha",
    "correction": "correction",
    "minSupport": "min_support",
    "maxLength": "max_length",
    "seed": "seed",
}


def _param(name: str, meaning: str, converter: Any = TypeConverters.identity) -> Param[Any]:
    return Param(Params._dummy(), name, meaning, typeConverter=converter)


class _Outputs(HasPredictionCol, HasProbabilityCol, HasRawPredictionCol):
    """The columns that a model adds. One whose name is empty is left out."""

    def setPredictionCol(self, value: str) -> Any:
        return self._set(predictionCol=value)

    def setProbabilityCol(self, value: str) -> Any:
        return self._set(probabilityCol=value)

    def setRawPredictionCol(self, value: str) -> Any:
        return self._set(rawPredictionCol=value)


class RuleClassifier(
    Estimator["RuleClassificationModel"],
    _Outputs,
    HasLabelCol,
    HasInputCols,
    HasWeightCol,
    HasSeed,
    DefaultParamsReadable["RuleClassifier"],
    DefaultParamsWritable,
):
    """A logistic model on a few rules, each of which has passed a test of significance.

    It reads plain columns as they are, so it needs no indexer, imputer or assembler: `inputCols`,
    or else all but the label. `weightCol` holds whole numbers, how many times each row counts.
    Give Params as keywords, here or to `setParams`; `explainParams()` lists them. With
    `mineRules=False` it calls `carspark.find`, which gives the same model sooner.
    """

    maxFindings = _param("maxFindings", "the most findings in the model", TypeConverters.toInt)
    alpha = _param("alpha", "the chance that any finding is false", TypeConverters.toFloat)
    mineRules = _param("mineRules", "false skips the mined rules", TypeConverters.toBoolean)
    correction = _param("correction", "as in carspark.mine", TypeConverters.toString)
    minSupport = _param("minSupport", "fewest rows that a rule must match: a count, share or auto")
    maxLength = _param("maxLength", "the most conditions in a rule", TypeConverters.toInt)
    categoricalCols = _param("categoricalCols", "to treat as text", TypeConverters.toListString)
    strataCols = _param("strataCols", "columns to hold fixed", TypeConverters.toListString)
    groupCol = _param("groupCol", "names the independent unit", TypeConverters.toString)
    options = _param("options", "a dict of any other options of carspark.mine")

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self._setDefault(maxFindings=12, alpha=0.05, minSupport="auto", seed=0)
        self._setDefault(mineRules=True, correction=MineOptions.correction)
        self.setParams(**params)

    def setParams(self, **params: Any) -> RuleClassifier:
        """Set Params by name."""
        for name in params:
            if not self.hasParam(name):
                known = [param.name for param in self.params]
                raise InputError(f"Unknown Param {name!r}. {suggest(name, known)}")
        return self._set(**params)

    def _fit(self, dataset: DataFrame) -> RuleClassificationModel:
        from carspark.flows.find import find
        from carspark.flows.mine import mine

        params = {param.name: value for param, value in self.extractParamMap().items()}
        given = {option: params[name] for name, option in _OPTIONS.items() if name in params}
        others, mines = params.get("options", {}), params.get("mineRules", True)
        for name in others:
            if name in (*_OPTIONS.values(), "target"):
                raise InputError(f"options cannot hold {name!r}, which a Param or the label sets.")
        if not mines and given["correction"] == MineOptions.correction:
            del given["correction"]  # `find` refuses any other by name
        result = (mine if mines else find)(dataset, **given, **others)

        label = result.options["label"].casefold()
        is_numeric = any(
            field.name.casefold() == label and isinstance(field.dataType, NumericType)
            for field in dataset.schema
        )
        kept = manifest.plain_fields(replace(result, null_minima=[], p_values={}))
        state = {"format_version": manifest.FORMAT_VERSION, "is_numeric": is_numeric, **kept}
        model = RuleClassificationModel()._set(state=json.dumps(state))
        model.summary = result
        return self._copyValues(model)


class RuleClassificationModel(
    Model, _Outputs, DefaultParamsReadable["RuleClassificationModel"], DefaultParamsWritable
):
    """What `RuleClassifier` fits. It transforms with Spark's expressions alone, and adds:

    - `rawPrediction`, a vector: the logarithm of each probability;
    - `probability`, a vector in the order of `classes`;
    - `prediction`: the likeliest class, as a double if the label was numeric, or else as text.
    """

    state = _param("state", "the findings and their model, as JSON", TypeConverters.toString)
    #: The whole result of the fit. As in Spark's own models, it is not saved.
    summary: Result | None = None

    @property
    def findings(self) -> pa.Table:
        """Return the findings, the most telling first."""
        return self._rule_set().findings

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
        return list(map(float, range(int(labels[-1]) + 1))) if are_places else labels

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = json.loads(self.getOrDefault(self.state))
        if state["format_version"] > manifest.FORMAT_VERSION:
            raise InputError("This model was saved by a later release. Upgrade carspark.")
        return state

    def _rule_set(self) -> RuleSet:
        return RuleSet(rules=RULES.empty_table(), **manifest.result_fields(self._state()))

    def _transform(self, dataset: DataFrame) -> DataFrame:
        names = [self.getRawPredictionCol(), self.getProbabilityCol(), self.getPredictionCol()]
        source, model = spark_source("the Spark frame", dataset), Predictions.of(self._rule_set())
        check_extensible(source, [name for name in names if name])
        frame = with_steps(
            model.used,
            lambda predicates: [*model.scoring_steps(predicates), self._outputs(model.classes)],
            source,
            dataset.sparkSession,
            is_lazy=True,
        )
        # Columns go by position, since the user's names may have dots in them.
        frame = frame.toDF(*(f"_{place}" for place in range(len(frame.columns))))
        *own, raw, probability, prediction = (frame[name] for name in frame.columns)
        outputs = [array_to_vector(raw), array_to_vector(probability), prediction]
        added = {name: output for name, output in zip(names, outputs, strict=True) if name}
        return frame.select(*own, *added.values()).toDF(*dataset.columns, *added)

    def _outputs(self, mined: list[str]) -> list[str]:
        """Write the three columns in SQL, to follow `scoring_steps`, with arrays for vectors."""
        is_numeric = self._state()["is_numeric"]
        labels = [float(name) if is_numeric else name for name in mined]
        logs = [
            f"scores[{labels.index(label)}] - ln(total)" if label in labels else "double('-inf')"
            for label in self.classes
        ]
        constants = [f"double({quoted(name)})" if is_numeric else quoted(name) for name in mined]
        return [
            f"array({', '.join(logs)})",
            f"array({', '.join(f'exp({log})' for log in logs)})",
            f"array({', '.join(constants)})[best]",
        ]
