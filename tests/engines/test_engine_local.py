import itertools
import threading
import time

import pytest
from engine_tools import NUMBER, numbers, wait_for

from carspark.engines import local
from carspark.engines.cancel import checkpoint
from carspark.engines.local import LocalEngine, usable_cores


def crew():
    return [thread for thread in threading.enumerate() if thread.name == "carspark"]


def until_cancelled():
    while True:
        checkpoint()
        time.sleep(0.001)


@pytest.mark.parametrize(("threads", "count"), [(1, 5), (4, 1)])
def test_one_thread_or_one_task_needs_no_pool(threads, count):
    used = LocalEngine(threads).run(lambda _: threading.current_thread(), count)
    assert set(used) == {threading.current_thread()}


def test_tasks_run_side_by_side():
    barrier = threading.Barrier(3, timeout=600)
    assert sorted(LocalEngine(3).run(lambda _: barrier.wait(), 3)) == [0, 1, 2]
    assert not crew()


def test_a_scan_calls_work_once_in_each_thread():
    def work(batches):
        yield sum(batch.num_rows for batch in batches)

    answers = list(LocalEngine(3).read(numbers(None, 1000, 50), [NUMBER]).map(work).collect())
    assert (len(answers), sum(answers)) == (3, 1000)


def test_threads_wait_for_a_slow_consumer():
    started = itertools.count()
    answers = LocalEngine(2).run(lambda _: next(started), 1000)
    next(answers)
    time.sleep(0.1)
    answers.close()
    assert next(started) <= 5  # one read, two unread, and one in the hands of each thread
    assert not crew()


def test_an_error_stops_the_other_threads():
    def task(number):
        if number == 2:
            raise KeyError("first")
        until_cancelled()

    with pytest.raises(KeyError, match="first"):
        list(LocalEngine(3).run(task, 100))
    assert not crew()


def test_closing_the_engine_stops_answers_that_were_left_unread():
    engine = LocalEngine(2)
    answers = engine.run(lambda number: number and until_cancelled(), 3)
    assert next(answers) == 0
    wait_for(crew)
    engine.close()
    assert not crew()


def test_a_checkpoint_does_nothing_outside_a_worker():
    checkpoint()


@pytest.mark.parametrize(("quota", "cores"), [("150000 100000", 2), ("max 100000", 8), (None, 8)])
def test_the_default_keeps_to_the_container(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(local.os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(local, "CPU_QUOTA", tmp_path / "cpu.max")
    if quota:
        local.CPU_QUOTA.write_text(quota)
    assert usable_cores() == LocalEngine(None).workers == cores
