import uuid

import pytest
from stored_results import stored_result

from carspark.basics.errors import InputError
from carspark.results.storing import catalog
from carspark.results.storing.catalog import (
    RULES_COLUMNS,
    check_rules_table,
    save_table,
    write_table,
)

pytestmark = pytest.mark.spark

FIRST, SECOND = stored_result("first", 2), stored_result("second", 1)


@pytest.fixture
def name(spark):
    schema = f"s{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {schema}")
    yield f"spark_catalog.{schema}.rules"
    spark.sql(f"DROP SCHEMA {schema} CASCADE")


def values(spark, name, column="id"):
    return sorted(row[column] for row in spark.table(name).select(column).collect())


def neighbours(spark, name):
    listed = spark.sql(f"SHOW TABLES IN {name.rpartition('.')[0]}").collect()
    return [row.tableName for row in listed if not row.isTemporary]


def test_runs_are_refused_appended_or_overwritten(spark, name):
    save_table(FIRST, name, spark=spark)
    assert spark.table(name).columns == RULES_COLUMNS
    assert spark.table(name).where("run_time = TIMESTAMP '2026-01-02 03:04:05Z'").count() == 2
    with pytest.raises(InputError, match="--append or --overwrite"):
        check_rules_table(spark, name, "error")
    save_table(SECOND, name, mode="append", spark=spark)
    assert values(spark, name, "run_id") == ["first", "first", "second"]
    save_table(stored_result("empty", 0), name, mode="overwrite", spark=spark)
    assert values(spark, name, "run_id") == []
    assert neighbours(spark, name) == ["rules"]


def test_appending_goes_by_name_but_only_carsparks_own_table_is_replaced(spark, name):
    spark.sql("SELECT 1 AS id, 10 AS other").write.saveAsTable(name)
    write_table(spark.sql("SELECT 20 AS other, 2 AS id"), name, "append", "tagged rows")
    with pytest.raises(InputError, match="will not be replaced"):
        write_table(spark.table(name), name, "overwrite", "tagged rows")
    with pytest.raises(InputError, match="Cannot append"):
        check_rules_table(spark, name, "append")
    assert values(spark, name) == [1, 2]


def test_a_failed_overwrite_keeps_the_earlier_table(spark, name):
    write_table(spark.range(2), name, "error", "tagged rows")
    with pytest.raises(InputError, match="not a table of rules"):
        check_rules_table(spark, name, "overwrite")
    failing = spark.range(1).selectExpr("CAST(raise_error('lost') AS LONG) AS id")
    with pytest.raises(Exception, match=r"lost|TASK_WRITE_FAILED"):
        write_table(failing, name, "overwrite", "tagged rows")
    assert values(spark, name) == [0, 1]
    assert neighbours(spark, name) == ["rules"]


@pytest.mark.parametrize(("renames", "left"), [(0, [0]), (1, [0]), (2, [7])])
@pytest.mark.slow
def test_the_next_run_mends_a_killed_overwrite(spark, name, monkeypatch, renames, left):
    write_table(spark.range(1), name, "error", "tagged rows")
    allowed, rename = iter(range(renames)), catalog._Table.rename
    with monkeypatch.context() as killed:
        killed.setattr(catalog._Table, "rename", lambda *pair: (next(allowed), rename(*pair)))
        killed.setattr(catalog._Table, "drop", lambda table: next(allowed))
        with pytest.raises(StopIteration):
            write_table(spark.range(7, 8), name, "overwrite", "tagged rows")
    with pytest.raises(InputError, match="exists"):
        check_rules_table(spark, name, "error")
    assert values(spark, name) == left
    write_table(spark.range(9, 10), name, "overwrite", "tagged rows")
    assert neighbours(spark, name) == ["rules"]


@pytest.mark.parametrize(
    ("table", "mode", "message"),
    [
        ("absent.rules", "error", "no schema absent"),
        ("no.such.place", "error", "no schema no.such"),
        ("two words", "error", "not a table name"),
        ("", "error", "not a table name"),
        ("other.schema.a${b}", "error", "would replace"),
        ("`my-rules`", "error", "letters, digits"),
        ("rules", "overwite", "Did you mean 'overwrite'"),
    ],
)
def test_bad_names_and_modes(spark, table, mode, message):
    with pytest.raises(InputError, match=message):
        check_rules_table(spark, table, mode)


def test_on_spark_connect(connect):
    for run, mode in [("a", "error"), ("b", "overwrite"), ("c", "append")]:
        save_table(stored_result(run, 1), "connect_rules", mode=mode, spark=connect)
    assert values(connect, "connect_rules", "run_id") == ["b", "c"]
