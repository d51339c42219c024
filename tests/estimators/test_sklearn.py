"""The estimators of `carspark.sklearn`."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import carspark
from carspark.sklearn import RuleClassifier, RuleRegressor

QUICK = {"correction": "bonferroni"}


def customers(n_rows=1200):
    """Generated rows with text and missing cells. As text, the labels sort in another order."""
    random = np.random.default_rng(0)
    region = random.choice(np.array(["east", "north", "south", "west", None]), n_rows)
    age = np.where(random.random(n_rows) < 0.1, np.nan, random.integers(18, 80, n_rows))
    y = np.select([np.isin(region, ["east", "north"]), age > 60], [10, 33], 2)
    y = np.where(random.random(n_rows) < 0.05, 2, y)
    return pd.DataFrame({"region": region, "age": age}), pd.Series(y, name="age")


@parametrize_with_checks([RuleClassifier(**QUICK), RuleRegressor()])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_a_frame_is_taken_as_it_is():
    X, y = customers()
    model = RuleClassifier(**QUICK).fit(X.rename_axis("id"), y)
    assert model.classes_.tolist() == [2, 10, 33]
    assert model.score(X, y) > 0.9
    assert {c["column"] for rule in model.findings_["conditions"].to_pylist() for c in rule} == {*X}
    probabilities, own = model.predict_proba(X), model.result_.predict(X)
    assert model.predict(X).astype(str).tolist() == own["prediction"].tolist()
    assert probabilities.max(axis=1) == pytest.approx(own["probability"].to_numpy())
    assert (pickle.loads(pickle.dumps(model)).predict_proba(X) == probabilities).all()
    assert (model.predict_proba(pl.from_pandas(X)) == probabilities).all()
    with pytest.warns(UserWarning, match="feature names"):
        assert (model.predict_proba(X.to_numpy()) == probabilities).all()


def test_it_works_in_a_pipeline_and_in_cross_validation():
    X, y = customers()
    steps = make_pipeline(FunctionTransformer(), RuleClassifier(**QUICK))
    assert cross_val_score(steps, X, y == 10, cv=2, scoring="roc_auc").min() > 0.9
    search = GridSearchCV(steps, {"ruleclassifier__max_findings": [0, 4]}, cv=2).fit(X, y)
    assert search.best_params_ == {"ruleclassifier__max_findings": 4}


def test_with_nothing_to_find_it_gives_the_base_rates():
    model = RuleClassifier(**QUICK).fit(np.arange(40.0)[:, None], ["NA", "b", "b", "b"] * 10)
    assert model.predict_proba([[3.0]]).tolist() == [pytest.approx([0.25, 0.75])]


def test_a_sparse_matrix_is_read_as_baskets():
    X = np.random.default_rng(0).random((300, 5)) < 0.4
    model = RuleClassifier(**QUICK).fit(sparse.csr_matrix(X), X[:, 3])
    assert model.score(sparse.csc_matrix(X), X[:, 3]) == model.score(X, X[:, 3]) == 1


def test_other_options_reach_mining_and_bad_ones_are_named():
    X, y = customers(300)
    fitted = RuleClassifier(options={"exclude": ["age"]}, random_state=7, **QUICK).fit(X, y)
    assert (fitted.result_.options["exclude"], fitted.result_.options["seed"]) == (["age"], 7)
    for options, message in [({"alpha": 0.1}, "cannot hold 'alpha'"), ({"bin": 3}, "'bins'")]:
        with pytest.raises(carspark.InputError, match=message):
            RuleClassifier(options=options).fit(X, y)
    with pytest.raises(carspark.InputError, match="counts as missing"):
        RuleClassifier(**QUICK).fit(X, ["", "a", "b"] * 100)


def test_without_scikit_learn_the_extra_is_named():
    program = "import sys; sys.modules.update(sklearn=None); import carspark.sklearn"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install -U scikit-learn" in done.stderr


def test_arrow_tables_and_lazy_frames_are_read_by_name():
    X, y = customers()
    expected, table = RuleClassifier(**QUICK).fit(X, y), pa.Table.from_pandas(X)
    for data in (table, table.to_batches()[0], pl.from_pandas(X).lazy()):
        model = RuleClassifier(**QUICK).fit(data, y)
        assert model.findings_ == expected.findings_
        assert (model.predict_proba(data) == expected.predict_proba(X)).all()
    with pytest.raises(ValueError, match="same order"):
        expected.predict(table.select(["age", "region"]))


def test_where_chooses_the_rows_to_fit_and_not_those_to_predict():
    X, y = customers()
    model = RuleClassifier(options={"where": "age > 40"}, **QUICK).fit(X, y)
    assert model.result_.n_rows == (X.age > 40).sum() and len(model.predict(X)) == len(X)


def test_whole_weights_are_copies_and_others_are_refused_or_warned_of():
    X, y = customers(300)
    counts = np.random.default_rng(1).integers(0, 4, 300)
    copies = RuleClassifier(**QUICK).fit(X.loc[X.index.repeat(counts)], y.repeat(counts))
    weighted = RuleClassifier(**QUICK).fit(X, y, sample_weight=counts)
    in_a_column = RuleClassifier(options={"weights": "n"}, **QUICK).fit(X.assign(n=counts), y)
    for model in (weighted, in_a_column):
        assert len(model.findings_) and model.findings_ == copies.findings_
        assert (model.predict_proba(X) == copies.predict_proba(X)).all()
        assert not model.result_.warnings
    balanced = RuleClassifier(**QUICK).fit(X, y, sample_weight=np.where(y == 33, 6, 1) * counts)
    assert "multiple of 6 in all" in balanced.result_.warnings[0]
    with pytest.raises(carspark.InputError, match="Do not round them"):
        RuleClassifier(**QUICK).fit(X, y, sample_weight=counts + 0.5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_importances_select_the_columns_of_the_findings(form):
    random = np.random.default_rng(0)
    X = (random.random((1500, 12)) < 0.3) * 1.0
    X[:, 2] *= random.integers(1, 7, 1500)
    y = random.random(1500) < 0.05 + 0.6 * (X[:, 2] > 3) + 0.3 * X[:, 9]
    chooser = SelectFromModel(RuleClassifier(mine_rules=False)).fit(form(X), y)
    assert chooser.get_support(indices=True).tolist() == [2, 9]
    assert chooser.estimator_.feature_importances_.sum() == pytest.approx(1)
    assert (X[:, 2] > 3).sum() in chooser.estimator_.findings_["antecedent_count"].to_pylist()


def test_classes_that_the_findings_do_not_reach_are_warned_of():
    y = np.arange(1800) % 18
    X = pd.DataFrame({"desk": [f"d{n}" for n in y]})
    few, many = (RuleClassifier(max_findings=n, mine_rules=False).fit(X, y) for n in (12, 24))
    assert any("max_findings stops at 12" in warning for warning in few.result_.warnings)
    assert many.score(X, y) == 1 and not any("max_findings" in w for w in many.result_.warnings)


def test_the_regressor_predicts_as_its_result_does():
    X, _ = customers()
    y = 5 * (X.age > 60) + 2 * (X.region == "east") + np.random.default_rng(1).normal(size=len(X))
    model = RuleRegressor().fit(X, y)
    assert model.score(X, y) > 0.8 and model.feature_importances_.argmax() == 1
    waits = pd.to_timedelta(y, "D")
    assert RuleRegressor().fit(X, waits).score(X, waits) == pytest.approx(
        model.score(X, y), abs=0.01
    )
    predicted = pickle.loads(pickle.dumps(model)).predict(X)
    assert predicted.tolist() == model.result_.predict(X)["prediction"].tolist()
