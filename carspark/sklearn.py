"""The findings as scikit-learn estimators. It needs scikit-learn 1.6 or later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.declare import require
from carspark.basics.errors import InputError, brief
from carspark.estimators.searching import search_classes
from carspark.flows.find import find
from carspark.options import Correction
from carspark.results.applying.prediction import MeanPredictions, Predictions

try:
    from sklearn.base import ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import assert_all_finite, check_is_fitted, column_or_1d

    from carspark.estimators.sklearn_base import RuleEstimator, row_weights
except ImportError as error:
    raise ImportError(
        "carspark.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

__all__ = ["RuleClassifier", "RuleRegressor"]


class RuleClassifier(ClassifierMixin, RuleEstimator):  # type: ignore[misc]
    """A logistic model on a few rules, each of which has passed a test of significance.

    `X` is a pandas, Polars or Arrow table, with text, dates, lists and missing cells as they are;
    an array, whose columns are called x0, x1 and so on; or a sparse matrix. With no finding, every
    row gets the classes' base rates.

    The parameters are those of `carspark.mine`, with `random_state` for its `seed`. `options`
    holds any others, such as `{"strata": ["region"]}`. With `mine_rules=False` it calls
    `carspark.find`, which gives the same model sooner, and no mined rules in `result_`.

    After `fit`, `findings_` is the table of findings, and `result_` the whole `carspark.Result`.
    """

    mine_rules = True  # for estimators that were pickled before they had this parameter

    def __init__(
        self,
        *,
        max_findings: int = 12,
        alpha: float = 0.05,
        mine_rules: bool = True,
        correction: Correction = "permutation-fwer",
        min_support: str | int | float = "auto",
        max_length: int | None = None,
        categorical: Sequence[str] = (),
        random_state: int | None = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.max_findings = max_findings
        self.alpha = alpha
        self.mine_rules = mine_rules
        self.correction = correction
        self.min_support = min_support
        self.max_length = max_length
        self.categorical = categorical
        self.random_state = random_state
        self.options = options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> RuleClassifier:
        """Search for the findings of the classes `y`, and fit their model.

        `sample_weight` says in whole numbers how many times each row counts. Weights that balance
        the classes would make noise look significant, so there is no `class_weight`.
        """
        table, name = self._table(X, y, reset=True), getattr(y, "name", None)
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        weights = row_weights(sample_weight, len(y))
        classes, codes = np.unique(y, return_inverse=True)
        labels = pa.array([str(own) for own in classes]).take(codes)
        classes = classes if weights is None else classes[np.unique(codes[weights != 0])]
        names = [str(own) for own in classes]
        if len(names) == 1:
            raise InputError(f"y has one class only, {brief(names[0])}. Rules need two or more.")

        source, options = self._opened(table, name, labels, weights)
        options["categorical"].append(options["label"])
        mines = options.pop("mine_rules")
        require(isinstance(mines, bool | np.bool_), "mine_rules", mines, "True or False")
        result = search_classes(source, options, mines=mines)
        if lost := set(names) - set(result.class_totals):
            raise InputError(
                f"The class {brief(min(lost))} of y counts as missing, or has no row left. "
                "Rename it, or drop its rows."
            )
        self.classes_, self.result_, self.findings_ = classes, result, result.findings
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each of `classes_`: float64[rows, classes]."""
        check_is_fitted(self)
        model = Predictions.of(self.result_)
        parts = [model.probabilities(*batch) for batch in self._matches(X, model.used)]
        order = [model.classes.index(str(name)) for name in self.classes_]
        return np.concatenate([np.empty((0, len(order))), *parts])[:, order]

    def predict(self, X: Any) -> Array:
        """Return each row's likeliest class."""
        best = self.predict_proba(X).argmax(axis=1)
        classes: Array = self.classes_[best]
        return classes


class RuleRegressor(RegressorMixin, RuleEstimator):  # type: ignore[misc]
    """A linear model on a few rules, each of which has passed a test of significance.

    `X` is as for `RuleClassifier`. With no finding, every row gets the mean. The parameters are
    those of `carspark.find`, with `random_state` for its `seed`, and `options` holds any others.

    After `fit`, `findings_` is the table of findings, and `result_` the whole `carspark.Result`.
    """

    def __init__(
        self,
        *,
        max_findings: int = 12,
        alpha: float = 0.05,
        min_support: str | int | float = "auto",
        max_length: int | None = None,
        categorical: Sequence[str] = (),
        random_state: int | None = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.max_findings = max_findings
        self.alpha = alpha
        self.min_support = min_support
        self.max_length = max_length
        self.categorical = categorical
        self.random_state = random_state
        self.options = options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> RuleRegressor:
        """Search for the findings of the mean of `y`, and fit their model.

        `sample_weight` says in whole numbers how many times each row counts.
        """
        table, name = self._table(X, y, reset=True), getattr(y, "name", None)
        y = _numbers(column_or_1d(y, warn=True))
        assert_all_finite(y, input_name="y")
        if len(y) == 1:
            raise InputError("y has 1 sample only. Rules need more.")
        source, options = self._opened(table, name, y, row_weights(sample_weight, len(y)))
        self.result_ = find(source, outcome="mean", **options)
        self.findings_ = self.result_.findings
        return self

    def predict(self, X: Any) -> Array:
        """Return each row's number."""
        check_is_fitted(self)
        model = MeanPredictions.of(self.result_)
        parts = [model.scores(*batch)[:, 0] for batch in self._matches(X, model.used)]
        return np.concatenate([np.empty(0), *parts])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of the predictions. A duration is in seconds, as they are."""
        return float(super().score(X, _numbers(np.asarray(y)), sample_weight))


def _numbers(y: Array) -> Array:
    numbers: Array = y / np.timedelta64(1, "s") if y.dtype.kind == "m" else y.astype(float)
    return numbers
