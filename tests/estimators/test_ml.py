"""`carspark.ml.RuleClassifier`."""

import numpy as np
import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.evaluation import BinaryClassificationEvaluator, MulticlassClassificationEvaluator
from pyspark.ml.feature import StringIndexer

import carspark
from carspark.ml import RuleClassifier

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
