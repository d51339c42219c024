"""`carspark.sklearn.RuleClassifier`."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import carspark
from carspark.sklearn import RuleClassifier

QUICK = {"correction": "bonferroni"}


def customers(n_rows=1200):
    """Generated rows with text and missing cells. As text, the labels sort in another order."""
    random = np.random.default_rng(0)
    region = random.choice(np.array(["east", "north", "south", "west", None]), n_rows)
    age = np.where(random.random(n_rows) < 0.1, np.nan, random.integers(18, 80, n_rows))
    y = np.select([np.isin(region, ["east", "north"]), age > 60], [10, 33], 2)
    y = np.where(random.random(n_rows) < 0.05, 2, y)
    return pd.DataFrame({"region": region, "age": age}), pd.Series(y, name="age")


@parametrize_with_checks([RuleClassifier(**QUICK)])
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
