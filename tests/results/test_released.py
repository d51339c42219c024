"""Results that earlier releases stored. Their files must never be made again or edited.

1: `carspark mine examples/churn.csv --label churn --min-support 250 --correction permutation-fdr`
2: the same with `--min-support 400 --correction holm --strata device`, and without its report
2-spark-ml: a `carspark.ml.RuleClassifier` that was fitted to that table's plan and tenure_months
2-sklearn.pickle: a `carspark.sklearn.RuleClassifier`, fitted to those, contract and support_calls
3: `carspark.find` on generated rows with a slope and an ordered column, without its report
3-sklearn.pickle: a `carspark.sklearn.RuleClassifier(mine_rules=False)`, fitted to those rows
3-mean: `carspark.find` on generated profits in dollars, with a duration, without its report
3-sklearn-regressor.pickle: a `carspark.sklearn.RuleRegressor`, fitted to those rows
3-spark-ml-regressor: a `carspark.ml.RuleRegressor`, fitted to a vector of two generated columns
"""

import json
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import carspark
from carspark.conditions.schema import FINDINGS

RELEASED = Path(__file__).with_name("released")
CHURN = Path(__file__).parents[2] / "examples" / "churn.csv"


def test_format_1_opens_whole(tmp_path):
    folder = RELEASED / "1"
    result, run = carspark.load(folder), json.loads((folder / "run.json").read_text())
    assert run.pop("format_version") == 1
    assert (result.design, len(result.findings)) == ({}, 0)
    del run["sha256"]
    assert {name: getattr(result, name) for name in run} == run
    stored = pq.read_table(folder / "rules.parquet")
    assert result.rules.select(stored.column_names).to_pylist() == stored.to_pylist()
    assert "plan=basic & tenure_months<=12" in str(result)
    result.save(tmp_path)
    assert carspark.load(tmp_path).rules == result.rules


def test_format_1_still_picks_its_rows_and_keeps_its_ids():
    result = carspark.load(RELEASED / "1")
    checked = result.validate(CHURN, rules="significant")
    assert checked["antecedent_count"] == result.rules["antecedent_count"]
    fresh = carspark.mine(CHURN, label="churn", min_support=250, correction="none", keep="all")
    assert set(result.rules["rule_id"].to_pylist()) <= set(fresh.rules["rule_id"].to_pylist())


def test_format_1_tags_the_rows_that_it_counted(place):
    result = carspark.load(RELEASED / "1")
    tagged = result.apply(CHURN, rules="key" if place else "significant", spark=place)
    rows = tagged.select("rule_ids").collect() if place else tagged.to_pylist()
    rules = (result.key_rules if place else result.rules).to_pydict()
    counted = dict(zip(rules["rule_id"], rules["antecedent_count"], strict=True))
    assert Counter(tag for row in rows for tag in row["rule_ids"]) == counted


def test_format_2_opens_whole(tmp_path):
    result, run = carspark.load(RELEASED / "2"), json.loads((RELEASED / "2/run.json").read_text())
    assert run.pop("format_version") == 2
    assert result.findings.drop_columns("topic").to_pylist() == run.pop("findings")
    assert result.findings["topic"].to_pylist() == [1, 2, 3, 4]
    del run["sha256"]
    assert {name: getattr(result, name) for name in run} == run
    assert result.design == {"strata": ["device"], "n_strata": 3}
    assert "device is held fixed" in " ".join(str(result).split())
    result.save(tmp_path)
    assert vars(carspark.load(tmp_path)) == vars(result)


def test_format_2_still_tests_within_its_strata_and_predicts():
    result, rows = carspark.load(RELEASED / "2"), pd.read_csv(CHURN)
    checked = result.validate(CHURN, rules="findings")
    for name in ("count", "antecedent_count", "base_rate", "odds_ratio", "log10_p"):
        assert checked[name].to_pylist() == pytest.approx(result.findings[name].to_pylist())
    findings = [
        "plan == 'basic' and tenure_months <= 12",
        "contract == 'monthly' and support_calls == '3+'",
        "contract == 'two-year' and payment_method == 'direct debit'",
        "internet == 'dsl' and region in ['north', 'west']",
    ]
    met = np.column_stack([rows.eval(finding) for finding in findings])
    odds = np.exp((result.model["intercepts"] + met @ result.model["coefficients"]) @ [-1, 1])
    predicted = result.predict(CHURN)
    assert predicted["prediction"].to_pylist() == np.where(odds > 1, "yes", "no").tolist()
    assert predicted["probability"].to_pylist() == pytest.approx(np.maximum(odds, 1) / (1 + odds))


def opened_whole(folder, tmp_path):
    """Load a result of format 3, and check that it has all that is stored and saves as it is."""
    result, run = carspark.load(folder), json.loads((folder / "run.json").read_text())
    assert run.pop("format_version") == 3
    assert result.findings.to_pylist() == run.pop("findings")
    del run["sha256"]
    assert {name: getattr(result, name) for name in run} == run
    result.save(tmp_path)
    assert vars(carspark.load(tmp_path)) == vars(result)
    return result


def test_format_3_opens_whole_and_predicts_as_it_did(tmp_path):
    result = opened_whole(RELEASED / "3", tmp_path)
    assert "As tenure rises" in str(result) and "size is L or above" in str(result)

    rows = pd.DataFrame(
        {"tenure": [3, 3, 60], "size": ["XL", "S", "L"], "plan": ["basic", "basic", "pro"]}
    )
    rates = np.array([0.8157870516749978, 0.49633320156538524, 0.08611125854539496])
    assert list(result.predict(rows)["probability"]) == pytest.approx(np.maximum(rates, 1 - rates))
    pytest.importorskip("sklearn", "1.6")
    model = pickle.loads((RELEASED / "3-sklearn.pickle").read_bytes())
    assert model.predict_proba(rows)[:, 1] == pytest.approx(rates, rel=1e-12)


def test_a_pickled_estimator_of_format_2_predicts_as_it_did(tmp_path):
    pytest.importorskip("sklearn", "1.6")
    model = pickle.loads((RELEASED / "2-sklearn.pickle").read_bytes())
    rows = pd.DataFrame(
        [
            ("basic", 12, "monthly", "0"),
            ("basic", 13, "two-year", "0"),
            ("basic", 40, "monthly", "3+"),
        ],
        columns=model.feature_names_in_,
    )
    rates = [0.5948360447430778, 0.16669041861497316, 0.4749752003948971]
    assert model.predict_proba(rows)[:, 1] == pytest.approx(rates, rel=1e-12)
    assert model.predict(rows).tolist() == ["yes", "no", "no"]
    assert model.result_.findings.schema == FINDINGS
    assert model.result_.findings["topic"].to_pylist() == [1, 2]
    assert "guarantee" not in model.result_.search
    model.result_.save(tmp_path)
    assert carspark.load(tmp_path).findings == model.result_.findings


@pytest.mark.spark
def test_findings_are_appended_to_a_catalog_table_of_format_2(spark):
    from carspark.results.storing.catalog import check_rules_table, write_table

    result = carspark.load(RELEASED / "2")
    result.save_table("with_topic", content="findings", spark=spark)
    write_table(spark.table("with_topic").drop("topic"), "before_topic", "error", "findings")
    check_rules_table(spark, "before_topic", "append", "findings")
    result.save_table("before_topic", mode="append", content="findings", spark=spark)
    rows = spark.table("with_topic").drop("topic").orderBy("finding_rank").collect()
    appended = spark.table("before_topic").orderBy("finding_rank").collect()
    assert appended[::2] == appended[1::2] == rows
    for name in ("with_topic", "before_topic"):
        spark.sql(f"DROP TABLE {name}")


@pytest.mark.spark
def test_a_spark_ml_model_of_format_2_still_predicts(spark):
    from carspark.ml import RuleClassificationModel

    model = RuleClassificationModel.load(str(RELEASED / "2-spark-ml"))
    assert model.findings["topic"].to_pylist() == [1]
    rows = spark.createDataFrame([("basic", 12), ("basic", 13)], ["plan", "tenure_months"])
    scored = model.transform(rows).collect()
    assert [row.prediction for row in scored] == ["yes", "no"]
    rates = [329 / 526, (1217 - 329) / (5000 - 526)]
    assert [row.probability[1] for row in scored] == pytest.approx(rates, abs=0.005)


def test_a_mean_of_format_3_opens_whole_and_predicts_as_it_did(tmp_path):
    result = opened_whole(RELEASED / "3-mean", tmp_path)
    assert "above 2 days" in str(result) and "profit averages $3.16 in 1,327 rows" in str(result)

    rows = pd.DataFrame(
        {"wait": pd.to_timedelta([1, 3], "D"), "by": ["air", "sea"], "km": [50, 800]}
    )
    profits = pytest.approx([-5.972002787130643, 7.943710580267222], rel=1e-12)
    assert result.predict(rows)["prediction"].tolist() == profits
    pytest.importorskip("sklearn", "1.6")
    model = pickle.loads((RELEASED / "3-sklearn-regressor.pickle").read_bytes())
    assert model.predict(rows).tolist() == profits


@pytest.mark.spark
def test_a_spark_ml_regressor_of_format_3_still_predicts(spark):
    from pyspark.ml.linalg import Vectors

    from carspark.ml import RuleRegressionModel

    model = RuleRegressionModel.load(str(RELEASED / "3-spark-ml-regressor"))
    rows = spark.createDataFrame([(Vectors.dense(age, 0),) for age in (29, 30)], ["features"])
    predicted = [row.prediction for row in model.transform(rows).collect()]
    assert predicted == pytest.approx([1.484674252354842, 9.504930468097182])
