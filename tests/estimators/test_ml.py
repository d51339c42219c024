"""The stages of `carspark.ml`."""

import numpy as np
import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.classification import OneVsRest
from pyspark.ml.evaluation import (
    BinaryClassificationEvaluator,
    MulticlassClassificationEvaluator,
    RegressionEvaluator,
)
from pyspark.ml.feature import IndexToString, StringIndexer, VectorAssembler
from pyspark.ml.tuning import TrainValidationSplit, TrainValidationSplitModel

import carspark
from carspark.ml import RuleClassifier, RuleRegressor

pytestmark = pytest.mark.spark

QUICK = {"correction": "bonferroni", "inputCols": ["home.region", "age"]}


def customers(session, labels):
    """Generated rows with text and nulls. `labels` are of two regions, of the old, and the rest."""
    random, rows = np.random.default_rng(0), []
    for _ in range(600):
        region = ["east", "north", "south", "west", None][random.integers(5)]
        age = None if random.random() < 0.1 else int(random.integers(18, 80))
        kind = 0 if region in ("east", "north") else 1 if (age or 0) > 60 else 2
        rows.append((region, age, labels[2 if random.random() < 0.05 else kind]))
    return session.createDataFrame(rows, ["home.region", "age", "y"]).coalesce(1)


@pytest.mark.parametrize("kind", ["spark", "connect"])
def test_a_pipeline_is_fitted_saved_loaded_and_evaluated(
    kind, request, tmp_path, capsys, monkeypatch
):
    session = request.getfixturevalue(kind)
    if kind == "connect":  # where Spark ML works in the active session
        monkeypatch.setattr(type(session)._active_session, "session", session, raising=False)
    frame = customers(session, ["yes", "yes", "no"])
    steps = [StringIndexer(inputCol="y", outputCol="label"), RuleClassifier(**QUICK, maxFindings=5)]
    Pipeline(stages=steps).save(str(tmp_path / "steps"))
    fitted = Pipeline.load(str(tmp_path / "steps")).fit(frame)
    assert fitted.stages[1].summary.options["max_findings"] == 5
    fitted.save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    assert loaded.stages[1].findings == fitted.stages[1].summary.findings

    scored = loaded.transform(frame)
    assert scored.columns == [*frame.columns, "label", "rawPrediction", "probability", "prediction"]
    scored.explain()
    assert "Python" not in capsys.readouterr().out
    assert BinaryClassificationEvaluator().evaluate(scored) > 0.9
    assert MulticlassClassificationEvaluator(metricName="accuracy").evaluate(scored) > 0.9


def test_a_whole_number_is_its_own_place_in_the_vectors(spark):
    frame = customers(spark, [10, 2, 0])
    model = RuleClassifier(labelCol="y", **QUICK).fit(frame)
    assert model.classes == list(range(11))
    scored = model.transform(frame)
    rows, own = scored.collect(), model.summary.predict(frame.toPandas())
    assert [row.prediction for row in rows] == own["prediction"].astype(float).tolist()
    chances = [row.probability[int(row.prediction)] for row in rows]
    assert chances == pytest.approx(own["probability"].tolist())
    assert (
        MulticlassClassificationEvaluator(labelCol="y", metricName="logLoss").evaluate(scored) < 0.3
    )


def test_a_label_of_text_is_predicted_as_text_even_in_a_stream(spark, tmp_path):
    frame = customers(spark, ["it's", "b", "c"])
    model = RuleClassifier(labelCol="y", rawPredictionCol="", **QUICK).fit(frame)
    assert model.classes == ["b", "c", "it's"]
    scored = model.setPredictionCol("a.guess").transform(frame)
    assert scored.columns[3:] == ["probability", "a.guess"]
    assert scored.where("`a.guess` = y").count() > 540
    with pytest.raises(carspark.InputError, match="already has a column 'probability'"):
        model.transform(scored)
    assert model.transform(spark.readStream.schema(frame.schema).parquet(str(tmp_path))).isStreaming


def test_bad_params_are_named(spark):
    with pytest.raises(carspark.InputError, match="Did you mean 'maxFindings'"):
        RuleClassifier(max_findings=3)
    with pytest.raises(carspark.InputError, match="cannot hold 'target'"):
        RuleClassifier(options={"target": 1}).fit(spark.range(1))


def assembled(session, labels=("yes", "yes", "no")):
    """Return the rows, and the stages that people put before a DecisionTreeClassifier."""
    return customers(session, labels).toDF("region", "age", "y"), [
        StringIndexer(inputCol="y", outputCol="label"),
        StringIndexer(inputCol="region", outputCol="area", handleInvalid="keep"),
        VectorAssembler(inputCols=["area", "age"], outputCol="features", handleInvalid="keep"),
    ]


def test_a_pipeline_for_a_tree_runs_with_only_the_class_changed(spark, tmp_path):
    frame, stages = assembled(spark)
    rules = RuleClassifier().setFeaturesCol("features").setMineRules(False).setMaxFindings(4)
    back = IndexToString(inputCol="prediction", outputCol="guess")
    Pipeline(stages=[*stages, rules, back]).fit(frame).save(str(tmp_path / "model"))
    fitted = PipelineModel.load(str(tmp_path / "model"))
    conditions = [c for rule in fitted.stages[3].findings["conditions"].to_pylist() for c in rule]
    assert {c["column"] for c in conditions} == {"area", "age"}
    assert '["east", "north"]' in [c["value"] for c in conditions]
    scored = fitted.transform(frame)
    assert scored.where("guess = y").count() > 550
    stacked = VectorAssembler(inputCols=["probability"], outputCol="all", handleInvalid="keep")
    assert len(stacked.transform(scored).first()["all"]) == 2
    with pytest.raises(carspark.InputError, match="a vector of 2 entries"):
        fitted.stages[3].transform(frame)


def test_one_vs_rest_and_thresholds(spark):
    frame, stages = assembled(spark, ["a", "b", "c"])
    frame = Pipeline(stages=stages).fit(frame).transform(frame)
    each = OneVsRest(classifier=RuleClassifier(mineRules=False, weightCol="")).fit(frame)
    assert each.transform(frame).where("prediction = label").count() > 540
    model = RuleClassifier(mineRules=False, thresholds=[1, 0.001, 1]).fit(frame)
    rows = model.transform(frame).collect()
    assert [r.prediction for r in rows] == [np.argmax(r.probability / [1, 0.001, 1]) for r in rows]
    assert any(row.prediction != np.argmax(row.probability) for row in rows)
    with pytest.raises(carspark.InputError, match="3 numbers"):
        model.setThresholds([0.5, 0.5]).transform(frame)


def test_an_indexers_codes_are_not_binned_and_a_tuners_column_is_not_mined(spark, tmp_path):
    frame = spark.range(0, 900, 1, 1).selectExpr(
        "string(id % 15) AS shop", "double(id % 5 = 0) label"
    )
    frame = (
        StringIndexer(inputCol="shop", outputCol="code").fit(frame).transform(frame).drop("shop")
    )
    assert carspark.find(frame, label="label").findings["antecedent_count"].to_pylist() == [180]
    rules = RuleClassifier(mineRules=False)
    tuned = TrainValidationSplit(
        estimator=rules,
        estimatorParamMaps=[{rules.minSupport: np.int64(9)}],
        evaluator=BinaryClassificationEvaluator(),
        collectSubModels=True,
    ).fit(frame)
    assert [column["name"] for column in tuned.subModels[0].summary.columns] == ["label", "code"]
    RuleClassifier(minSupport=np.int64(9), options={"bins": np.int8(3)}).save(str(tmp_path / "s"))


def test_the_users_columns_stay_the_very_same(session):
    frame = session.range(0, 200, 1, 1).selectExpr(
        "id % 2 AS total", "id AS ssn", "id % 2 AS label"
    )
    model = RuleClassifier(inputCols=["total"], mineRules=False).fit(frame)
    for add in (model.transform, model.summary.apply, model.summary.predict):
        assert "ssn" not in add(frame).drop(frame["ssn"]).columns
        assert add(frame).select(frame["total"]).count() == 200
        assert add(frame.alias("c")).select("c.total").columns == ["total"]


def test_mining_a_lone_vector_is_refused_with_the_cause(spark):
    frame = VectorAssembler(inputCols=["id"], outputCol="features").transform(spark.range(9))
    with pytest.raises(carspark.InputError, match="its type, vector, gives no items"):
        carspark.find(frame, label="id")


def test_the_regressor_is_tuned_saved_and_evaluated(spark, tmp_path):
    frame = spark.range(0, 600, 1, 1).selectExpr(
        "id % 40 AS age", "id % 3 AS plan", "if(id % 40 > 29, 9, 1) + rand(1) AS label"
    )
    rules, judge = RuleRegressor().setAlpha(0.01), RegressionEvaluator(metricName="r2")
    steps = Pipeline(
        stages=[VectorAssembler(inputCols=["age", "plan"], outputCol="features"), rules]
    )
    grid = [{rules.minSupport: 5}, {rules.minSupport: 590}]
    tuned = TrainValidationSplit(estimator=steps, estimatorParamMaps=grid, evaluator=judge).fit(
        frame
    )
    tuned.save(str(tmp_path / "model"))
    loaded = TrainValidationSplitModel.load(str(tmp_path / "model"))
    assert loaded.bestModel.stages[1].findings["antecedent"].to_pylist() == [["age>29"]]
    assert judge.evaluate(loaded.transform(frame)) > 0.98
