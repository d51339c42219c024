"""Predictions come with one warning where the design makes them easy to misread."""

import numpy as np
import pandas as pd
import pytest

import carspark
from carspark.cli import main

OF_GROUP, OF_STRATA = "one row of each 'who'", "hold 'site' fixed"


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(0)
    plan, who = random.choice(["gold", "basic"], 900), np.arange(900) // 3
    y = np.where(random.random(900) < np.where(plan == "gold", 0.7, 0.2), "yes", "no")
    site = np.array(["a", "b"])[who % 2]
    return pd.DataFrame({"plan": plan, "who": who, "row": range(900), "site": site, "y": y})


def mined(rows, **design):
    return carspark.mine(rows, label="y", columns=["plan"], correction="holm", **design)


def warnings_of(caplog, call, *arguments):
    caplog.clear()
    call(*arguments)
    return [record.getMessage() for record in caplog.records if record.name == "carspark"]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({}, []),
        ({"group": "row"}, []),
        ({"group": "who"}, [OF_GROUP]),
        ({"strata": ["site"]}, [OF_STRATA]),
        ({"group": "who", "strata": ["site"]}, [OF_GROUP, OF_STRATA]),
    ],
    ids=str,
)
def test_each_call_warns_once(rows, caplog, design, words):
    result = mined(rows, **design)
    for _ in range(2):
        found = warnings_of(caplog, result.predict, rows)
        assert len(found) == bool(words)
        assert [part for part in (OF_GROUP, OF_STRATA) if part in "".join(found)] == words


def test_the_command_warns(rows, tmp_path, capsys):
    mined(rows, group="who").save(tmp_path / "out")
    rows.to_csv(tmp_path / "new.csv", index=False)
    assert main(["predict", str(tmp_path / "out"), str(tmp_path / "new.csv")]) == 0
    assert " ".join(capsys.readouterr().err.split()).count(OF_GROUP) == 1


def test_the_scikit_learn_estimator_warns(rows, caplog):
    pytest.importorskip("sklearn", "1.6")
    from carspark.sklearn import RuleClassifier

    X = rows[["plan", "site"]]
    model = RuleClassifier(correction="holm", options={"strata": ["site"]}).fit(X, rows.y)
    for call in (model.predict, model.predict_proba):
        (warning,) = warnings_of(caplog, call, X)
        assert OF_STRATA in warning


@pytest.mark.spark
def test_the_spark_ml_model_warns(rows, spark, caplog):
    from carspark.ml import RuleClassifier

    frame = spark.createDataFrame(rows).coalesce(1)
    model = RuleClassifier(labelCol="y", inputCols=["plan"], groupCol="who", correction="holm")
    (warning,) = warnings_of(caplog, model.fit(frame).transform, frame)
    assert OF_GROUP in warning
