"""What Spark ML's estimators share, and what their models share."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import pyarrow as pa
from pyspark.ml import Estimator, Model
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import (
    HasFeaturesCol,
    HasInputCols,
    HasLabelCol,
    HasPredictionCol,
    HasSeed,
    HasWeightCol,
)
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import Column, DataFrame

from carspark.basics.errors import InputError, suggest
from carspark.conditions.rule_set import RuleSet
from carspark.conditions.schema import RULES
from carspark.estimators.spark_features import (
    Feature,
    as_array,
    attributes,
    features_of,
    vectors_in,
    with_features,
)
from carspark.results.applying.adding_on_spark import with_steps
from carspark.results.applying.bound_rules import BoundRules, check_extensible
from carspark.results.result import Result
from carspark.results.storing import manifest
from carspark.tables.frames.spark import spark_source
from carspark.tables.spellings import with_known

M = TypeVar("M", bound="RuleModel")
Stage = TypeVar("Stage", bound=type[Params])

#: The column by which one of Spark's tuners splits the rows.
_TUNERS_COLUMN = re.compile(r"(CrossValidator|TrainValidationSplit)_[0-9a-f]+_rand")
#: The Params of Spark's trees that have a counterpart here.
_OF_TREES = {"maxDepth": "maxLength", "minInstancesPerNode": "minSupport"}


def param(name: str, meaning: str, converter: Any = TypeConverters.identity) -> Param[Any]:
    """Declare a Param of a class."""
    return Param(Params._dummy(), name, meaning, typeConverter=converter)


def with_accessors(stage: Stage) -> Stage:
    """Give a class the getter and the setter that Spark's own stages have for each Param."""

    def add(name: str) -> None:
        accessors = {
            "get": lambda self: self.getOrDefault(name),
            "set": lambda self, value: self._set(**{name: value}),
        }
        for verb, method in accessors.items():
            if not hasattr(stage, title := f"{verb}{name[0].upper()}{name[1:]}"):
                setattr(stage, title, method)

    for name in dir(stage):
        if name != "state" and isinstance(getattr(stage, name), Param):
            add(name)
    return stage


def _plain(value: Any) -> Any:
    """Convert NumPy's values, in a dict or a list too, to those that JSON can store."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


class RuleModel(
    Model, HasFeaturesCol, HasPredictionCol, DefaultParamsReadable[Any], DefaultParamsWritable
):
    """A model of findings, which transforms with Spark's expressions alone."""

    state = param("state", "the findings and their model, as JSON", TypeConverters.toString)
    #: The whole result of the fit. As in Spark's own models, it is not saved.
    summary: Result | None = None

    @property
    def findings(self) -> pa.Table:
        """Return the findings, the most telling first."""
        return self._rule_set().findings

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = json.loads(self.getOrDefault(self.state))
        if state["format_version"] > manifest.FORMAT_VERSION:
            raise InputError("This model was saved by a later release. Upgrade carspark.")
        return state

    def _rule_set(self) -> RuleSet:
        return RuleSet(rules=RULES.empty_table(), **manifest.result_fields(self._state()))

    def _scored(
        self,
        dataset: DataFrame,
        used: BoundRules,
        steps: Callable[[list[str]], list[list[str]]],
        names: list[str],
    ) -> tuple[DataFrame, list[Column]]:
        """Do `with_steps`, for a frame that is to get columns of these `names`."""
        source, state = spark_source("the Spark frame", dataset), self._state()
        check_extensible(source, [name for name in names if name])
        derived = {}
        for feature in (Feature(*entry) for entry in state.get("features", ())):
            is_main = feature.vector == state["features_col"]
            vector = self.getFeaturesCol() if is_main else feature.vector
            size = attributes(dataset, vector).get("num_attrs", feature.size)
            if vector not in vectors_in(dataset) or size != feature.size:
                raise InputError(
                    f"The model needs {vector!r}, a vector of {feature.size:,} entries."
                )
            derived[feature.name] = feature.of_array(as_array(dataset, vector)), feature.type
        known = with_known(source, used.notations)
        return with_steps(used, steps, known, dataset, is_lazy=True, derived=derived)


class RuleEstimator(
    Estimator[M],
    HasLabelCol,
    HasFeaturesCol,
    HasInputCols,
    HasWeightCol,
    HasPredictionCol,
    HasSeed,
    DefaultParamsReadable[Any],
    DefaultParamsWritable,
):
    """Searches a frame for findings, and makes a model of them."""

    maxFindings = param("maxFindings", "the most findings in the model", TypeConverters.toInt)
    alpha = param("alpha", "the chance that any finding is false", TypeConverters.toFloat)
    minSupport = param("minSupport", "fewest rows that a rule must match, a share or auto", _plain)
    maxLength = param("maxLength", "the most conditions in a rule", TypeConverters.toInt)
    categoricalCols = param("categoricalCols", "to treat as text", TypeConverters.toListString)
    strataCols = param("strataCols", "columns to hold fixed", TypeConverters.toListString)
    groupCol = param("groupCol", "names the independent unit", TypeConverters.toString)
    options = param("options", "a dict of any other options of carspark.mine or find", _plain)

    #: The option that each Param sets.
    _OPTIONS: ClassVar[dict[str, str]] = {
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

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self._setDefault(maxFindings=12, alpha=0.05, minSupport="auto", seed=0)
        self.setParams(**params)

    def setParams(self, **params: Any) -> Any:
        """Set Params by name."""
        for name in params:
            if not self.hasParam(name):
                hint = suggest(_OF_TREES.get(name, name), [own.name for own in self.params])
                raise InputError(f"Unknown Param {name!r}. {hint}")
        return self._set(**params)

    def _search(self, frame: DataFrame, options: dict[str, Any]) -> Result:
        raise NotImplementedError

    def _fitted(self, model: M, dataset: DataFrame, state: dict[str, Any]) -> M:
        """Search `dataset`, and keep the findings in `model`, beside some `state` of its own."""
        params = {own.name: value for own, value in self.extractParamMap().items() if value != ""}
        options = {key: params[name] for name, key in self._OPTIONS.items() if name in params}
        for name in (others := params.get("options", {})):
            if name in (*self._OPTIONS.values(), "target", "outcome"):
                raise InputError(f"options cannot hold {name!r}, which a Param or the label sets.")
        frame, features = self._features(dataset, options)
        result = self._search(frame, options | others)

        used = BoundRules.of(result, "findings", "closed").names
        state = state | {
            "format_version": manifest.FORMAT_VERSION,
            "features": [feature for feature in features if feature.name in used],
            "features_col": self.getFeaturesCol(),
            **manifest.plain_fields(replace(result, null_minima=[], p_values={})),
        }
        model._set(state=json.dumps(state))
        model.summary = result
        return self._copyValues(model)

    def _features(
        self, dataset: DataFrame, options: dict[str, Any]
    ) -> tuple[DataFrame, list[Feature]]:
        """Return the frame to search and its vectors' entries, and complete `options` to suit."""
        frame = dataset.drop(*filter(_TUNERS_COLUMN.fullmatch, dataset.columns))
        vectors, main = vectors_in(frame), self.getFeaturesCol()
        if "columns" not in options and (main in vectors or self.isSet(self.featuresCol)):
            options["columns"] = [main]
        plain = [name for name in options.get("columns", frame.columns) if name not in vectors]
        taken = [*plain, *(options.get(role, "") for role in ("label", "group", "weights"))]
        features: list[Feature] = []
        for vector in (name for name in options.get("columns", ()) if name in vectors):
            features += features_of(frame, vector, [*taken, *(f.name for f in features)])
        if features:
            options["columns"] = [*plain, *(feature.name for feature in features)]
        # Any two values can be told apart as numbers too.
        codes = [name for name, count in spark_source("", frame).codes.items() if count > 2]
        codes = [name for name in codes if name in plain and name != options["label"]]
        if nominal := [*codes, *(feature.name for feature in features if feature.is_nominal)]:
            options["categorical"] = [*options.get("categorical", ()), *nominal]
        return with_features(frame, features), features
