"""The Databricks notebook and job, run against open-source Spark. No workspace is contacted."""

import json
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import pytest

import carspark
from carspark.study.churn import churn_table
from carspark.tables.frames.spark import spark_frame
from carspark.version import VERSION

CHECKOUT = Path(__file__).resolve().parents[2]
JOB = (CHECKOUT / "conf" / "databricks-job.json").read_text()
SERVERLESS_JOB = (CHECKOUT / "conf" / "databricks-serverless-job.json").read_text()


@pytest.mark.parametrize("job", [JOB, SERVERLESS_JOB], ids=["classic", "serverless"])
def test_the_sdk_knows_every_key_and_value_of_the_job(job):
    jobs = pytest.importorskip("databricks.sdk.service.jobs")
    # The SDK drops the keys and the choices that it does not know.
    assert jobs.JobSettings.from_dict(json.loads(job)).as_dict() == json.loads(job)
    assert f"/carspark-{VERSION}-py3-none-any.whl" in job


def run_job(job, schema, volume, run_id, monkeypatch):
    text = job.replace("main.default.", f"{schema}.").replace("/Volumes/main/default", str(volume))
    for task in json.loads(text.replace("{{job.run_id}}", run_id))["tasks"]:
        wheel = task["python_wheel_task"]
        (script,) = entry_points(group="console_scripts", name=wheel["entry_point"])
        monkeypatch.setattr(sys, "argv", [wheel["package_name"], *wheel["parameters"]])
        script.load()()


@pytest.mark.spark
@pytest.mark.long
def test_the_tasks_of_the_job_run_twice(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    spark.sql("CREATE SCHEMA job")
    spark_frame(churn_table(), spark).write.saveAsTable("job.customers")
    for run in ("1", "2"):
        run_job(JOB, "job", tmp_path, run, monkeypatch)
    runs = [carspark.load(tmp_path / "carspark" / "churn" / run) for run in ("1", "2")]
    assert dict(spark.table("job.churn_rules").groupBy("run_id").count().collect()) == {
        run.run_id: run.n_significant for run in runs
    }
    assert spark.table("job.customers_tagged").count() == 5000
    spark.sql("DROP SCHEMA job CASCADE")


@pytest.mark.spark
def test_the_serverless_job_keeps_within_the_limits(serverless, tmp_path, monkeypatch):
    monkeypatch.setattr("carspark.engines.session._existing", lambda: serverless)
    table = churn_table().select(["plan", "tenure_months", "churn"])
    serverless.sql("CREATE SCHEMA lean").collect()
    spark_frame(table, serverless).write.saveAsTable("lean.customers")
    run_job(SERVERLESS_JOB, "lean", tmp_path, "1", monkeypatch)
    result = carspark.load(tmp_path / "carspark" / "churn" / "1")
    assert serverless.table("lean.churn_rules").count() == result.n_significant > 0
    tagged = serverless.table("lean.customers_tagged")
    counts = result.key_rules["antecedent_count"]
    assert tagged.selectExpr("sum(size(rule_ids))").first()[0] == sum(counts.to_pylist())
    assert result.validate(tagged)["antecedent_count"] == counts
    serverless.sql("DROP SCHEMA lean CASCADE").collect()


@pytest.mark.spark
def test_the_notebook_goes_from_a_table_to_a_rules_table(serverless):
    spark_frame(churn_table(), serverless).write.saveAsTable("notebook_customers")
    given = {"table": "notebook_customers", "rules_table": "notebook_rules"}
    given |= {"exclude": "age, device", "min_support": "0.02"}

    def declare(name, default, *_):  # a job's parameters win over the widgets' defaults
        given.setdefault(name, default)

    widgets, shown = SimpleNamespace(text=declare, dropdown=declare, get=given.__getitem__), []
    names = {
        "spark": serverless,
        "dbutils": SimpleNamespace(widgets=widgets),
        "display": lambda frame: shown.append(len(frame.collect())),
    }
    for cell in json.loads((CHECKOUT / "notebooks" / "databricks.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)

    expected = carspark.mine(
        churn_table(), label="churn", exclude=["age", "device"], min_support=0.02
    )
    stored = serverless.table("notebook_rules").select("rule_id", "p_adjusted").collect()
    assert dict(stored) == {r["rule_id"]: r["p_adjusted"] for r in expected.rules.to_pylist()}
    assert shown == [len(expected.key_rules), 100]


@pytest.mark.spark
def test_a_retry_finishes_the_run_and_appends_nothing_twice(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    spark.sql("CREATE SCHEMA retried")
    table = churn_table().select(["plan", "churn"])
    spark_frame(table, spark).write.saveAsTable("retried.customers")
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="1"):
        patch.setattr("carspark.results.storing.catalog.save_table", lambda *_, **__: 1 / 0)
        run_job(JOB, "retried", tmp_path, "7", monkeypatch)
    first = carspark.load(tmp_path / "carspark" / "churn" / "7")
    for _ in range(2):
        run_job(JOB, "retried", tmp_path, "7", monkeypatch)
        runs = spark.table("retried.churn_rules").groupBy("run_id").count().collect()
        assert dict(runs) == {"7": first.n_significant} and first.n_significant
    assert carspark.load(tmp_path / "carspark" / "churn" / "7").stage_seconds == first.stage_seconds
    spark.sql("DROP SCHEMA retried CASCADE")
