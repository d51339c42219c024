"""One table and one seed give one result: in-process, on classic Spark and on Spark Connect."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from chispa import assert_df_equality
from results_alike import assert_same_result

import carspark
from carspark.study.churn import churn_table
from carspark.tables.frames.spark import spark_frame

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def customers():
    """With repeated rows, and a column with too many values to count one by one."""
    table = churn_table(30_000)
    table = table.append_column("spend", pa.array(np.random.default_rng(0).lognormal(size=30_000)))
    return pa.concat_tables([table, table.slice(0, 500)])


def shuffled(session, table, partitions, folder):
    """The table as Spark reads it from a file, in another row order."""
    order = np.random.default_rng(partitions).permutation(len(table))
    pq.write_table(table.take(order), folder / "table.parquet")
    return session.read.parquet(str(folder / "table.parquet")).repartition(partitions)


@pytest.mark.parametrize(
    ("partitions", "options"),
    [
        (1, {"label": "churn", "discretize": "mdl", "permutations": 600, "seed": 7}),
        pytest.param(
            3,
            {"label": "plan", "correction": "permutation-fdr", "permutations": 600},
            marks=pytest.mark.long,
        ),
        pytest.param(
            7,
            {"label": "churn", "discretize": "mdl", "correction": "holdout-fdr"},
            marks=pytest.mark.long,
        ),
    ],
    ids=["fwer", "fdr-of-three-classes", "holdout"],
)
def test_row_order_and_partitions_change_nothing(session, customers, tmp_path, partitions, options):
    options = {**options, "min_support": 0.04}
    expected = carspark.mine(customers, **options)
    found = carspark.mine(shuffled(session, customers, partitions, tmp_path), **options)
    assert found.engine.startswith("spark") and expected.n_significant > 0
    assert_same_result(found, expected)


@pytest.mark.slow
def test_the_routes_of_a_large_table_give_the_stored_rules(
    session, customers, tmp_path, monkeypatch
):
    """Counts are merged on the executors, and codes come in pieces. A partition is empty."""
    monkeypatch.setattr("carspark.engines.spark_spread.COLLECT_BYTES", 500_000)
    options = {"label": "churn", "min_support": 0.1, "correction": "holm"}
    carspark.mine(customers, **options).save(tmp_path / "out")
    frame = shuffled(session, customers, 2, tmp_path)
    found = carspark.mine(frame.union(frame.coalesce(1).where("age > 999")), **options)
    stored = session.read.parquet(str(tmp_path / "out" / "rules.parquet"))
    assert found.n_significant > 0
    assert_df_equality(found.to_spark(session), stored, ignore_nullable=True)


def test_tidlists_that_go_to_connect_as_files_give_the_same_null(connect, customers, monkeypatch):
    options = {"label": "churn", "min_support": 0.1, "permutations": 100}
    expected = carspark.mine(customers, **options)
    monkeypatch.setattr("carspark.engines.backends.CLOSURE_BYTES", 0)
    assert_same_result(carspark.mine(customers, spark=connect, **options), expected)


def growing_folder(session, folder):
    """A frame of 100 rows, which gives 100 more each time that it is read."""

    def read_folder(batches):
        for _ in batches:
            files = sorted(folder.iterdir())
            yield from pq.read_table(files[0]).to_batches() * len(files)
            (folder / f"later-{len(files)}.parquet").touch()

    table = pa.table({"x": ["a", "b"] * 50, "y": ["yes", "no"] * 50})
    pq.write_table(table, folder / "first.parquet")
    return session.range(0, 1, 1, 1).mapInArrow(read_folder, "x string, y string")


def test_a_folder_that_grows_is_read_once(session, tmp_path):
    result = carspark.mine(growing_folder(session, tmp_path), label="y", correction="holm")
    assert result.rules["antecedent_count"].to_pylist() == [50, 50]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("shard_rows", ["auto", 30])
def test_a_folder_that_grows_is_refused_where_it_is_read_twice(serverless, tmp_path, shard_rows):
    with pytest.raises(carspark.InputError, match=r"changed between its two reads.*Write it"):
        carspark.mine(growing_folder(serverless, tmp_path), label="y", shard_rows=shard_rows)


def test_values_that_change_between_two_reads_are_counted_as_last_read(serverless, tmp_path):
    def read_file(batches):
        for _ in batches:
            yield from pq.read_table(tmp_path / "table.parquet").to_batches()
            pq.write_table(later, tmp_path / "table.parquet")

    labels = ["yes"] * 50 + ["no"] * 50
    later = pa.table({"x": ["a"] * 30 + ["unseen"] * 30 + ["b"] * 40, "y": labels})
    pq.write_table(pa.table({"x": ["a", "b"] * 50, "y": labels}), tmp_path / "table.parquet")
    frame = serverless.range(0, 1, 1, 1).mapInArrow(read_file, "x string, y string")
    rules = carspark.mine(frame, label="y", correction="holm").rules.to_pydict()
    assert (rules["antecedent"], rules["antecedent_count"]) == ([["x=b"], ["x=a"]], [40, 30])


def test_a_refusal_of_the_table_reads_the_same_on_spark(session):
    table = pa.table({"x": ["a", "b"] * 50, "y": ["yes"] * 100})
    with pytest.raises(carspark.InputError) as local:
        carspark.mine(table, label="y")
    with pytest.raises(carspark.InputError) as on_spark:
        carspark.mine(spark_frame(table, session), label="y")
    assert str(on_spark.value) == str(local.value)
