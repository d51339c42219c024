"""Shards on Spark: in its cache, in scratch, or on the driver of a session with neither."""

import errno
import os
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from results_alike import assert_same_result

import carspark
from carspark.flows.compare import compare
from carspark.mining.rows import many_shards
from carspark.study.churn import churn_table

pytestmark = pytest.mark.spark

OPTIONS = {"label": "churn", "min_support": 0.05, "shard_rows": 2000, "seed": 5}


@pytest.fixture(scope="module")
def customers():
    """With an array column, and a row so common that it gets a shard of its own."""
    table = churn_table(5000).select(["plan", "tenure_months", "device", "churn"])
    random = np.random.default_rng(0)
    extras = [random.choice(list("pqrs"), size).tolist() for size in random.integers(3, size=5000)]
    table = table.append_column("extras", pa.array(extras))
    return table.take(np.append(np.arange(5000), np.zeros(700, int)))


@pytest.fixture(scope="module")
def shuffled(customers, tmp_path_factory):
    """Reads the customers in another order, as a frame that only Spark can evaluate."""
    path = tmp_path_factory.mktemp("customers") / "table.parquet"
    pq.write_table(customers.take(np.random.default_rng(1).permutation(len(customers))), path)
    return lambda session: session.read.parquet(str(path)).repartition(3)


@pytest.fixture
def scratch(tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    return folder


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"label": "plan", "correction": "permutation-fdr"}, marks=pytest.mark.long),
        pytest.param({"discretize": "mdl", "correction": "holdout-fdr"}, marks=pytest.mark.long),
    ],
    ids=["fwer", "fdr-of-three-classes", "holdout"],
)
def test_many_shards_give_the_same_bits_on_every_engine(session, customers, shuffled, options):
    expected = carspark.mine(customers, **OPTIONS | options)
    assert expected.n_significant > 0
    assert_same_result(carspark.mine(shuffled(session), **OPTIONS | options), expected)


def test_a_session_that_cannot_cache_or_broadcast_uses_scratch(
    serverless, customers, shuffled, scratch, monkeypatch, caplog
):
    monkeypatch.setattr("carspark.engines.backends.CLOSURE_BYTES", 0)
    found = carspark.mine(shuffled(serverless), scratch=scratch, **OPTIONS)
    assert "driver" not in caplog.text
    assert not os.listdir(scratch)
    assert_same_result(found, carspark.mine(customers, **OPTIONS))


@pytest.mark.parametrize("shard_rows", ["auto", 2000])
def test_without_scratch_it_runs_on_the_driver_and_says_so(
    serverless, customers, shuffled, monkeypatch, caplog, shard_rows
):
    monkeypatch.setattr("carspark.engines.backends.CLOSURE_BYTES", 0)
    options = OPTIONS | {"shard_rows": shard_rows}
    found = carspark.mine(shuffled(serverless), **options)
    assert "Set scratch" in caplog.text
    assert_same_result(found, carspark.mine(customers, **options))


def test_without_scratch_what_the_driver_cannot_hold_is_refused(serverless, shuffled, monkeypatch):
    monkeypatch.setattr("carspark.mining.rows.loading.Loading.n_bytes", 1 << 50)
    with pytest.raises(carspark.InputError, match=r"neither cache nor broadcast.*Set scratch"):
        carspark.mine(shuffled(serverless), **OPTIONS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "has_scratch"),
    [(None, False), (KeyboardInterrupt, False), (ZeroDivisionError, True)],
)
def test_nothing_stays_cached_or_written(
    spark, shuffled, scratch, monkeypatch, failure, has_scratch
):
    def stored():
        return spark.sparkContext._jsc.getPersistentRDDs().size() + len(os.listdir(scratch))

    def note_and_fail(*args):
        during.append(stored())
        if failure:
            raise failure
        return ask(*args)

    before, during, ask = stored(), [], many_shards.ManyShards.ask
    monkeypatch.setattr(many_shards.ManyShards, "ask", note_and_fail)
    options = OPTIONS | {"correction": "holm", "scratch": scratch if has_scratch else None}
    with pytest.raises(failure) if failure else nullcontext():
        carspark.mine(shuffled(spark).select("plan", "churn"), **options)
    assert during[0] > before == stored()


def test_a_disk_that_fills_under_a_task_is_named_and_leaves_nothing(spark, shuffled, scratch):
    def fill_the_disk(batches):
        for _ in batches:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        yield from ()

    frame = shuffled(spark)
    with pytest.raises(OSError, match=r"no space left for shards.*scratch") as caught:
        carspark.mine(frame.mapInArrow(fill_the_disk, frame.schema), scratch=scratch, **OPTIONS)
    assert caught.value.errno == errno.ENOSPC
    assert not os.listdir(scratch)


@pytest.mark.slow
def test_compare_apply_and_validate_follow_a_sharded_run(spark, customers, shuffled):
    corrections, frame = ["bh", "tarone", "permutation-fwer", "holdout-fwer"], shuffled(spark)
    here, there = (compare(data, corrections, **OPTIONS) for data in (customers, frame))
    for a, b in zip(here, there, strict=True):
        assert (a.n_tests, a.n_significant, a.threshold) == (
            b.n_tests,
            b.n_significant,
            b.threshold,
        )

    result = carspark.mine(frame, correction="holm", **OPTIONS)
    counts = result.key_rules["antecedent_count"]
    assert result.validate(frame)["antecedent_count"] == counts
    tags = result.apply(frame).selectExpr("sum(size(rule_ids))").first()[0]
    assert tags == sum(counts.to_pylist()) > 0
