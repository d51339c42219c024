"""The Databricks notebook and job, run against open-source Spark. No workspace is contacted."""

import json
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import carspark
from carspark.study.churn import churn_table
from carspark.tables.frames.spark import spark_frame
from carspark.version import VERSION

CHECKOUT = Path(__file__).resolve().parents[2]
JOB = (CHECKOUT / "conf" / "databricks-job.json").read_text()
SERVERLESS_JOB = (CHECKOUT / "conf" / "databricks-serverless-job.json").read_text()

#: What Databricks gives a notebook. A job's parameters win over the widgets' defaults.
PRELUDE = """
from types import SimpleNamespace
from pyspark.sql import SparkSession

def declare(name, default, *_):
    parameters.setdefault(name, default)

widgets = SimpleNamespace(text=declare, dropdown=declare, get=parameters.__getitem__)
dbutils = SimpleNamespace(widgets=widgets)
spark = SparkSession.builder.remote(url).getOrCreate()

def display(frame):
    print(len(frame.collect()))
"""


@pytest.mark.parametrize("job", [JOB, SERVERLESS_JOB], ids=["classic", "serverless"])
def test_the_sdk_knows_every_key_and_value_of_the_job(job):
    jobs = pytest.importorskip("databricks.sdk.service.jobs")
    # The SDK drops the keys and the choices that it does not know.
    assert jobs.JobSettings.from_dict(json.loads(job)).as_dict() == json.loads(job)
    assert f"/carspark-{VERSION}-py3-none-any.whl" in job


@pytest.mark.spark
def test_the_tasks_of_the_job_run_twice(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    spark.sql("CREATE SCHEMA job")
    spark_frame(churn_table(), spark).write.saveAsTable("job.customers")
    text = JOB.replace("main.default.", "job.").replace("/Volumes/main/default", str(tmp_path))
    for run in ("1", "2"):
        for task in json.loads(text.replace("{{job.run_id}}", run))["tasks"]:
            wheel = task["python_wheel_task"]
            (script,) = entry_points(group="console_scripts", name=wheel["entry_point"])
            monkeypatch.setattr(sys, "argv", [wheel["package_name"], *wheel["parameters"]])
            script.load()()
    runs = [carspark.load(tmp_path / "carspark" / "churn" / run) for run in ("1", "2")]
    assert dict(spark.table("job.churn_rules").groupBy("run_id").count().collect()) == {
        run.run_id: run.n_significant for run in runs
    }
    assert spark.table("job.customers_tagged").count() == 5000
    spark.sql("DROP SCHEMA job CASCADE")


@pytest.mark.spark
def test_the_notebook_goes_from_a_table_to_a_rules_table(connect_url, connect, tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    spark_frame(churn_table(), connect).write.saveAsTable("notebook_customers")
    parameters = {"table": "notebook_customers", "rules_table": "notebook_rules"}
    parameters |= {"exclude": "age, device", "min_support": "0.02"}
    notebook = nbformat.read(CHECKOUT / "notebooks" / "databricks.ipynb", as_version=4)
    given = f"url, parameters = {connect_url!r}, {parameters!r}"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(given + PRELUDE))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    expected = carspark.mine(
        churn_table(), label="churn", exclude=["age", "device"], min_support=0.02
    )
    stored = connect.table("notebook_rules").select("rule_id", "p_adjusted").collect()
    assert dict(stored) == {r["rule_id"]: r["p_adjusted"] for r in expected.rules.to_pylist()}
    shown = {cell.id: cell.outputs[-1] for cell in notebook.cells if cell.get("outputs")}
    assert "plan=basic" in shown["mine"].data["text/html"]
    assert (int(shown["store"].text), int(shown["apply"].text)) == (len(expected.key_rules), 100)
