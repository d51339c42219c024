"""Both estimators can leave out the mined rules, and fit the same model."""

import json
import pickle
from pathlib import Path

import pytest
from shop_table import shop_table

import carspark
from carspark.tables.frames.spark import spark_frame

TABLE = shop_table(2000).select(["plan", "spend", "region", "y"])
PICKLED = Path(__file__).parents[1] / "results" / "released" / "2-sklearn.pickle"


@pytest.fixture
def rows():
    pytest.importorskip("sklearn", "1.6")
    frame = TABLE.to_pandas()
    return frame.drop(columns="y"), frame["y"]


def test_scikit_learn_fits_the_same_model(rows):
    from carspark.sklearn import RuleClassifier

    mined, found = RuleClassifier().fit(*rows), RuleClassifier(mine_rules=False).fit(*rows)
    assert len(mined.result_.rules) and not len(found.result_.rules)
    assert len(found.findings_) and found.findings_ == mined.findings_
    assert (found.predict_proba(rows[0]) == mined.predict_proba(rows[0])).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"correction": "holm"}, "correction is an option of mine"),
        ({"options": {"bins": 3}}, "bins is an option of mine"),
        ({"mine_rules": "no"}, "mine_rules must be True or False"),
    ],
)
def test_scikit_learn_refuses_what_does_not_fit(rows, parameters, message):
    from carspark.sklearn import RuleClassifier

    with pytest.raises(carspark.InputError, match=message):
        RuleClassifier(**{"mine_rules": False} | parameters).fit(*rows)


def test_a_released_pickle_still_mines_when_it_is_cloned_or_fitted_again(rows):
    from sklearn.base import clone

    model = pickle.loads(PICKLED.read_bytes())
    assert "mine_rules" not in vars(model) and clone(model).mine_rules is True
    assert len(model.fit(*rows).result_.rules)


@pytest.mark.spark
def test_spark_ml_fits_the_same_model(spark):
    from carspark.ml import RuleClassifier

    frame, stage = spark_frame(TABLE, spark), RuleClassifier(labelCol="y", mineRules=False)
    model, mined = stage.fit(frame), carspark.mine(TABLE, label="y", correction="holm")
    assert model.findings == mined.findings and not len(model.summary.rules)
    predicted = [row.prediction for row in model.transform(frame).collect()]
    assert predicted == mined.predict(TABLE)["prediction"].to_pylist()
    with pytest.raises(carspark.InputError, match="correction is an option of mine"):
        stage.fit(frame, {stage.correction: "holm"})


@pytest.mark.spark
def test_a_stage_that_was_saved_without_the_param_still_mines(spark, tmp_path):
    from carspark.ml import RuleClassifier

    RuleClassifier(labelCol="y", correction="holm").save(str(tmp_path / "stage"))
    for checksum in tmp_path.rglob("*.crc"):
        checksum.unlink()
    (file,) = (tmp_path / "stage" / "metadata").glob("part-*")
    saved = json.loads(file.read_text())
    del saved["defaultParamMap"]["mineRules"]
    file.write_text(json.dumps(saved))
    model = RuleClassifier.load(str(tmp_path / "stage")).fit(spark_frame(TABLE, spark))
    assert len(model.summary.rules)
