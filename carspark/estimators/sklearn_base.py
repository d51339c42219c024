"""What the scikit-learn estimators share: their input, their search and their importances."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from carspark.basics.arrays import Array
from carspark.basics.declare import accepted, build
from carspark.basics.errors import InputError
from carspark.results.applying.adding import matched_batches
from carspark.results.applying.bound_rules import BoundRules
from carspark.results.result import Result
from carspark.tables.frames.columns import from_numpy
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.frames.sparse import amounts_in
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import LocalSource, Source
from carspark.tables.stored import BASKET_COLUMN


class RuleEstimator(BaseEstimator):  # type: ignore[misc]
    """A model of the findings of `X` and `y`."""

    options: Mapping[str, Any] | None
    result_: Result

    @property
    def feature_importances_(self) -> Array:
        """Return each column's share of the model, as float64[features]; all 0 with no finding.

        A finding counts by how much its term varies over the rows, evenly for its conditions.
        """
        check_is_fitted(self)
        result, found = self.result_, np.zeros(self.n_features_in_)
        names = map(str, range(len(found))) if self._is_sparse else self._names()
        places = {name: place for place, name in enumerate(names)}
        terms = result.model.get("coefficients", ())
        for row, own in zip(result.findings.to_pylist(), terms, strict=True):
            share = row["antecedent_count"] / result.n_rows
            effect = np.ptp(own) if len(own) > 1 else abs(own[0])
            for condition in row["conditions"]:
                place = places[_input_of(condition, places)]
                found[place] += effect * (share * (1 - share)) ** 0.5 / len(row["conditions"])
        return found / (found.sum() or 1)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags

    def _opened(
        self, table: Any, name: object, labels: Any, weights: Array | None
    ) -> tuple[Source, dict[str, Any]]:
        """Join the labels and any weights to `_table`'s answer. Return that, and the options."""
        options = self._search_options()
        options["label"] = _free_name(name, self._names())
        added = {options["label"]: labels}
        if weights is not None:
            if options.get("weights") is not None:
                raise InputError(
                    "Give either sample_weight or weights among the options, not both."
                )
            options["weights"] = _free_name("sample_weight", [*self._names(), *added])
            added[options["weights"]] = weights
        given = {key: options.pop(key) for key in accepted(ReadOptions) if key in options}
        options["categorical"] = _listed(options.get("categorical"))
        words = [options["label"], *options["categorical"]]
        words += (
            name for role in ("baskets", "strata", "group") for name in _listed(options.get(role))
        )
        source = open_table(
            table,
            build(given, ReadOptions)[0],
            words=words,
            needed=amounts_in(table, may_be_baskets=False) if self._is_sparse else (),
            added=added,
        )
        return source, options

    def _matches(self, X: Any, used: BoundRules) -> Iterator[tuple[Array, int]]:
        """Yield the findings' bitmaps for each batch of `X`, and its number of rows."""
        table = self._table(X, reset=False)
        source = open_table(table, ReadOptions(), notations=used.notations, needed=used.names)
        assert isinstance(source, LocalSource)
        for rows, bitmaps in matched_batches(used, source, source.whole()):
            yield bitmaps, rows.num_rows

    def _search_options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.get_params(deep=False)
        others = dict(options.pop("options") or {})
        options["seed"] = options.pop("random_state")
        if isinstance(options["seed"], np.random.RandomState):
            options["seed"] = options["seed"].randint(2**31 - 1)
        for name in others:
            if name in (*options, "label", "target", "outcome"):
                raise InputError(f"options cannot hold {name!r}, which a parameter or y sets.")
        return options | others

    def _table(self, X: Any, y: Any = "no_validation", *, reset: bool) -> Any:
        """Return `X` with its columns named by their places, as in `fit`."""
        X = pa.Table.from_batches([X]) if isinstance(X, pa.RecordBatch) else X
        is_polars = comes_from(X, "polars") and hasattr(type(X), "lazy")
        X = X.lazy().collect() if is_polars else X
        is_pandas, is_arrow = comes_from(X, "pandas") and X.ndim == 2, isinstance(X, pa.Table)
        if is_pandas or is_polars or is_arrow:
            own = list(X.column_names if is_arrow else X.columns)
            names = (
                [] if reset else [n for n in self._names() if n in own or not self._is_design(n)]
            )
            if own == names and len(own) < self.n_features_in_:
                return X.reset_index(drop=True) if is_pandas else X
        else:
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
        if is_arrow:
            return X.rename_columns(names)
        columns = (X.toarray() if is_sparse else X).T
        return pa.table(dict(zip(names, map(from_numpy, columns), strict=True)))

    def _is_design(self, name: str) -> bool:
        """Tell whether a column served only to fit, so that new rows may lack it."""
        roles = ("weights", "group", "holdout")
        return any(c["name"] == name and c["read_as"] in roles for c in self.result_.columns)

    def _names(self) -> list[str]:
        unnamed = (f"x{place}" for place in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", unnamed))


def row_weights(sample_weight: Any, n_rows: int) -> Array | None:
    """Return `sample_weight` as float64[rows]. The search refuses any but whole numbers."""
    if sample_weight is None:
        return None
    weights: Array = np.asarray(sample_weight, float)
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (n_rows,):
        raise InputError(f"sample_weight has the shape {weights.shape}, but y has {n_rows:,} rows.")
    if not weights.any():
        raise InputError("sample_weight is zero in every row.")
    return weights


def _input_of(condition: Mapping[str, Any], names: Mapping[str, int]) -> str:
    """Name the column of `X` that a condition is on: its own, its struct, or a sparse one."""
    column: str = condition["column"]
    if column not in names and column.endswith(BASKET_COLUMN) and condition["value"] in names:
        return str(condition["value"])
    while column not in names and "." in column:
        column = column.rpartition(".")[0]
    return column if column in names else column.strip("`")


def _listed(names: Any) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _free_name(wanted: object, taken: Sequence[str]) -> str:
    """Return a name that no column has, in any letter case."""
    name = wanted.strip() if isinstance(wanted, str) and wanted.strip() else "label"
    while name.casefold() in {other.strip().casefold() for other in taken}:
        name += "_"
    return name
