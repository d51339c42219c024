"""The commands in a session that is already there."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest

import carspark

pytestmark = pytest.mark.spark

QUICK = ["--label", "churn", "--min-support", "100", "--correction", "bonferroni"]


@pytest.fixture(scope="module")
def customers(spark, churn):
    spark.read.csv(str(churn), header=True, inferSchema=True).createOrReplaceTempView("customers")
    yield ["--table", "customers"]
    spark.catalog.dropTempView("customers")
    for table in ("cli_rules", "cli_tagged"):
        spark.sql(f"DROP TABLE IF EXISTS {table}")


@pytest.mark.slow
def test_a_catalog_table_goes_in_and_out(cli, spark, customers, mined):
    line = ["mine", *customers, *QUICK, "--output-table", "cli_rules"]
    status, _, err = cli(*line)
    assert status == 0
    assert "keeps its catalog in memory" in err
    stored = spark.table("cli_rules").orderBy("rule_id").select("rule_id").collect()
    assert [row.rule_id for row in stored] == sorted(
        carspark.load(mined).rules["rule_id"].to_pylist()
    )
    assert cli(*line).status == 2


def test_apply_gives_the_in_process_rows_in_every_form(cli, spark, customers, mined, churn):
    assert cli("apply", mined, *customers).out.count("\n") == 5001
    cli("apply", mined, churn, "--output", "local.parquet")
    expected = pq.read_table("local.parquet")["rule_ids"].to_pylist()
    for output in (Path("file.parquet").resolve(), Path("folder").resolve()):
        assert cli("apply", mined, *customers, "--output", output).status == 0
        assert pq.read_table(output)["rule_ids"].to_pylist() == expected
    assert (
        cli("apply", mined, *customers, "--output", Path("folder").resolve().as_uri()).status == 2
    )
    assert cli("apply", mined, *customers, "--output-table", "cli_tagged").status == 0
    assert [row.rule_ids for row in spark.table("cli_tagged").collect()] == expected


def test_a_frame_reaches_the_driver_whatever_its_names_and_size(spark):
    from carspark.results.applying.row_outputs import frame_batches

    frame = spark.range(3).selectExpr("id AS `a.b`", "array('x') AS `c d`")
    assert frame_batches(frame).read_all().to_pydict() == {"a.b": [0, 1, 2], "c d": [["x"]] * 3}
    empty = frame.limit(0).selectExpr("*", "now() AS time")
    assert frame_batches(empty).read_all().to_pydict() == {"a.b": [], "c d": [], "time": []}


def test_the_commands_use_places_that_only_spark_reaches(cli, spark, customers, tmp_path):
    spark.conf.set("fs.viewfs.mounttable.cli.link./data", tmp_path.as_uri())
    rules, tagged = "viewfs://cli/data/rules", "viewfs://cli/data/tagged.csv"
    assert cli("mine", *customers, *QUICK, "--output", rules).status == 0
    assert cli("validate", rules, *customers, "--strict").status == 0
    assert cli("apply", rules, *customers, "--output", tagged).status == 0
    assert (tmp_path / "tagged.csv").read_text().count("\n") == 5001
    status, _, err = cli("mine", "--table", "absent", *QUICK, "--output", "nowhere://data/rules")
    assert (status, "nowhere" in err, "absent" in err) == (2, True, False)
    assert cli("apply", rules, *customers, "--output", "nowhere://data/tagged").status == 2
