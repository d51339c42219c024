"""What the Spark engine does to stay within the limits of drivers, messages and tasks."""

import operator
import os
import uuid
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pyarrow as pa
import pytest
from engine_tools import NUMBER, numbers

from carspark.basics.errors import InputError
from carspark.engines import frame_cells
from carspark.engines.choice import engine_for
from carspark.tables.frames.spark import spark_source

pytestmark = pytest.mark.spark


@pytest.fixture
def job_group(spark):
    """Puts the test's jobs in a group, as a caller might, and lists them."""
    context, group = spark.sparkContext, uuid.uuid4().hex
    context.setJobGroup(group, "the caller's own")

    def jobs():
        context._jsc.sc().listenerBus().waitUntilEmpty()
        return context.statusTracker().getJobIdsForGroup(group)

    yield jobs
    for key in ("jobGroup.id", "job.description", "job.interruptOnCancel"):
        context.setLocalProperty(f"spark.{key}", None)


def test_short_batches_are_combined(session):
    source = numbers(session, 300_000, 1)
    lengths = engine_for(source).read(source, [NUMBER]).map(partial(map, len)).collect()
    assert list(lengths) == [130_000, 130_000, 40_000]


def test_combined_batches_are_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(frame_cells, "BATCH_BYTES", 2000)
    batches = [pa.record_batch([np.arange(rows)], ["c0"]) for rows in (500, 100, 0, 100, 100)]
    assert [len(batch) for batch in frame_cells.combined(iter(batches))] == [500, 200, 100]


@pytest.mark.slow
def test_thousands_of_partitions_are_merged_in_a_tree(session):
    def work(batches):
        yield sum(batch.column(0).to_numpy().sum() for batch in batches)

    source = numbers(session, 6000, 3000)
    sums = engine_for(source).read(source, [NUMBER]).map(work)
    assert sums.reduce(operator.add, each_bytes=1 << 30) == sum(range(6000))


def test_small_answers_take_one_job(spark, job_group):
    source = numbers(spark, 100, 2)
    engine_for(source).read(source, [NUMBER]).map(partial(map, len)).reduce(operator.add)
    assert len(job_group()) == 1


def test_each_key_gets_a_task_of_its_own(spark):
    from carspark.engines.spark_spread import routes

    keys = spark.createDataFrame(list(enumerate(routes(37))), "number int, key int")
    assert keys.where("pmod(hash(key), 37) = number").count() == 37


def test_text_cells_travel_as_one_and_come_apart_whole(session):
    words = ["", None, "a", "größe 😀", "\0", "\0\0", "abcdefgh", "abcdefgi", "x" * 300, "ÿ"]
    rows = [(a, at, b, f"id{at}") for at, (a, b) in enumerate(product(words * 15, words))]
    source = spark_source(
        "words", session.createDataFrame(rows, "a string, n int, b string, c string")
    )
    batches = engine_for(source).read(source, source.fields).collect()
    found = [tuple(row.values()) for batch in batches for row in batch.to_pylist()]
    assert Counter(found) == Counter((a or "", n, b or "", c) for a, n, b, c in rows)


def test_text_that_is_not_utf8_is_refused(spark):
    source = spark_source("bytes", spark.sql("SELECT CAST(X'41FF' AS STRING) a, 'b' b"))
    with pytest.raises(InputError, match="not UTF-8"):
        list(engine_for(source).read(source, source.fields).collect())


@pytest.mark.long
def test_large_answers_do_not_stay_in_the_drivers_heap(spark):
    def work(batches):
        for batch in batches:
            yield from ((n % 25, [os.urandom(1 << 20)]) for n in batch.column(0).to_pylist())

    def heap():
        spark._jvm.System.gc()
        runtime = spark._jvm.Runtime.getRuntime()
        return runtime.totalMemory() - runtime.freeMemory()

    source, before = numbers(spark, 200, 2), heap()
    answers = engine_for(source).read(source, [NUMBER]).map(work).regroup(25, operator.add)
    assert sum(len(parts) for _, parts in answers.collect(200 << 20)) == 200
    assert heap() - before < 120 << 20


@pytest.mark.long
def test_answers_past_the_result_limit_of_a_connect_server_arrive(connect):
    def work(batches):
        for batch in batches:
            for number in batch.column(0).to_pylist():
                yield number, np.random.default_rng(number).bytes(1 << 20)

    source = numbers(connect, 36, 1)
    answers = engine_for(source).read(source, [NUMBER]).map(work).regroup(36, max).collect(36 << 20)
    assert sorted(number for number, _ in answers) == list(range(36))


def test_jobs_are_described_and_the_session_stays_as_it_was(spark, job_group):
    def description(_):
        from pyspark import TaskContext

        return TaskContext.get().getLocalProperty("spark.job.description")

    context, settings = spark.sparkContext, spark.sql("SET").collect()
    with closing(engine_for(numbers(spark, 1, 1))) as engine:
        assert set(engine.run(description, 2)) == {"carspark: tasks 1 to 2 of 2"}
    assert context.getLocalProperty("spark.job.description") == "the caller's own"
    assert not context.getJobTags()
    assert spark.sql("SET").collect() == settings


def test_a_worker_loads_a_broadcast_once(spark):
    def task(_):
        shared.value["uses"] += 1
        return os.getpid(), shared.value["uses"]

    with closing(engine_for(numbers(spark, 1, 1))) as engine:
        shared = engine.share({"uses": 0})
        answers = list(engine.run(task, 12))
    assert len(set(answers)) == 12


@pytest.mark.long
def test_200_mb_reach_connect_tasks_mapped_and_aligned(connect_url, connect):
    def task(number):
        def mapped():
            return Path("/proc/self/maps").read_text().count(large.name)

        before = mapped()
        head, tidlists = large.value
        seen = head.tolist(), int(tidlists[number::2].sum()), tidlists.ctypes.data % 64, mapped()
        del head, tidlists
        return before, seen, mapped()

    if not Path("/proc/self/maps").exists():
        pytest.skip("needs /proc")
    # Executors fetch a session's files until it ends, so this test has a session to itself.
    own = type(connect)(connect_url)
    with closing(engine_for(numbers(own, 1, 1))) as engine:
        large = engine.share((np.ones(3, np.uint8), np.full(210_000_000 // 8, 7)))
        assert list(engine.run(task, 2)) == 2 * [(0, ([1, 1, 1], 7 * 13_125_000, 0, 1), 0)]
    own.stop()
    assert not large.folder.exists()


def test_closures_on_connect_are_bounded_in_total():
    from carspark.engines.backends import Connect

    files, spark = [], Mock()
    spark.addArtifacts = lambda path, file: files.append(path)
    with closing(Connect(spark)) as backend:
        shared = [backend.share(np.full(6 << 20, index, np.uint8), None) for index in range(5)]
        assert [handle.value[-1] for handle in shared] == list(range(5))
    assert len(files) == 3


@pytest.mark.parametrize(
    ("text", "limit"),
    [(None, 1 << 30), ("0", 1 << 30), ("4G", 4 << 30), ("512mb", 512 << 20), ("9000", 9000)],
)
def test_the_result_limit_is_read_as_spark_writes_it(text, limit):
    from carspark.engines.backends import result_limit

    assert result_limit(SimpleNamespace(conf={"spark.driver.maxResultSize": text})) == limit
