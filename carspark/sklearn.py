"""The findings as a scikit-learn classifier. It needs scikit-learn 1.6 or later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.declare import require
from carspark.basics.errors import InputError, brief
from carspark.flows.find import find
from carspark.flows.mine import mine
from carspark.options import Correction, MineOptions
from carspark.results.applying.adding import matched_batches
from carspark.results.applying.prediction import Predictions
from carspark.tables.frames.columns import from_numpy
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource

try:
    from scipy.sparse import csr_matrix
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import (
        assert_all_finite,
        check_array,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "carspark.sklearn needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error

__all__ = ["RuleClassifier"]


class RuleClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A logistic model on a few rules, each of which has passed a test of significance.

    `X` is a pandas or Polars frame, with text, dates, lists and missing cells as they are; an
    array, whose columns are called x0, x1 and so on; or a sparse matrix, of which only the
    presence of each entry counts. With no finding, every row gets the classes' base rates.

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

    def fit(self, X: Any, y: Any) -> RuleClassifier:
        """Search for the findings of the classes `y`, and fit their model."""
        options, table = self._search_options(), self._table(X, y, reset=True)
        label = _free_name(getattr(y, "name", None), self._names())
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        names = [str(name) for name in classes]
        if len(names) == 1:
            raise InputError(f"y has one class only, {brief(names[0])}. Rules need two or more.")

        source = open_table(table, ReadOptions(), added={label: pa.array(names).take(codes)})
        listed = options.get("categorical") or ()
        options["categorical"] = [*([listed] if isinstance(listed, str) else listed), label]
        result = (mine if self.mine_rules else find)(source, label=label, **options)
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
        source = open_table(self._table(X, reset=False), ReadOptions(), needed=model.used.names)
        assert isinstance(source, LocalSource)
        parts = [
            model.probabilities(bitmaps, rows.num_rows)
            for rows, bitmaps in matched_batches(model.used, source, source.whole())
        ]
        order = [model.classes.index(str(name)) for name in self.classes_]
        return np.concatenate([np.empty((0, len(order))), *parts])[:, order]

    def predict(self, X: Any) -> Array:
        """Return each row's likeliest class."""
        best = self.predict_proba(X).argmax(axis=1)
        classes: Array = self.classes_[best]
        return classes

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags

    def _search_options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.get_params(deep=False)
        others = dict(options.pop("options") or {})
        options["seed"] = options.pop("random_state")
        if isinstance(options["seed"], np.random.RandomState):
            options["seed"] = options["seed"].randint(2**31 - 1)
        for name in others:
            if name in (*options, "label", "target"):
                raise InputError(f"options cannot hold {name!r}, which a parameter or y sets.")
        mines = options.pop("mine_rules")
        require(isinstance(mines, bool | np.bool_), "mine_rules", mines, "True or False")
        if not mines and self.correction == MineOptions.correction:
            del options["correction"]  # `find` refuses any other by name
        return options | others

    def _table(self, X: Any, y: Any = "no_validation", *, reset: bool) -> Any:
        """Return `X` with its columns named by their places, as in `fit`."""
        is_pandas = comes_from(X, "pandas") and X.ndim == 2
        is_polars = comes_from(X, "polars") and hasattr(X, "columns")
        if not (is_pandas or is_polars):
            dtype = object if isinstance(X, list) else None  # or a NaN among text would be text
            X = check_array(X, "csr", dtype=dtype, ensure_all_finite=False, estimator=self)
        validate_data(self, X, y, reset=reset, skip_check_array=True)
        is_sparse, names = comes_from(X, "scipy.sparse"), self._names()
        if reset:
            self._is_sparse = is_sparse
        if self._is_sparse:
            return X if is_sparse else csr_matrix(np.asarray(X, float))
        if is_pandas:
            return X.reset_index(drop=True).set_axis(names, axis=1)
        if is_polars:
            return X.rename(dict(zip(X.columns, names, strict=True)))
        columns = (X.toarray() if is_sparse else X).T
        return pa.table(dict(zip(names, map(from_numpy, columns), strict=True)))

    def _names(self) -> list[str]:
        unnamed = (f"x{place}" for place in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", unnamed))


def _free_name(wanted: object, taken: Sequence[str]) -> str:
    """Return a name for the label that no column has, in any letter case."""
    name = wanted.strip() if isinstance(wanted, str) and wanted.strip() else "label"
    while name.casefold() in {other.strip().casefold() for other in taken}:
        name += "_"
    return name
