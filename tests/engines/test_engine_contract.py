"""What every engine promises. Work is defined inside the tests, so that it travels by value."""

import operator
import os
import signal
import threading
import time
import uuid
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from engine_tools import DOUBLE, NUMBER, numbers, wait_for

from carspark.basics.errors import InputError
from carspark.engines.cancel import checkpoint
from carspark.engines.choice import engine_for

REFUSAL = 'Column "größe" holds \\ and\na second line → mend it.'


def test_the_source_chooses_the_engine(place, engine):
    chosen = engine_for(numbers(place, 1, 1), threads=2)
    assert (chosen.name, chosen.workers) == (engine.name, 2)
    assert engine_for(numbers(None, 1, 1), place).name == engine.name


@pytest.mark.parametrize("again", [False, True])
def test_a_read_sees_each_row_once_with_the_fields_in_order(place, engine, again):
    def work(batches):
        for batch in batches:
            assert batch.schema.names == ["in.twice", "a number"]
            yield np.column_stack([column.to_numpy() for column in batch.columns])

    answers = engine.read(numbers(place, 5000, 2), [DOUBLE, NUMBER], again=again).map(work)
    found = np.concatenate(list(answers.collect()))
    assert sorted(found.tolist()) == [[2 * n, n] for n in range(5000)]


@pytest.mark.parametrize(("rows", "total"), [(999, 999), (0, None)])
def test_answers_are_merged(place, engine, rows, total):
    lengths = engine.read(numbers(place, rows, 3), [NUMBER]).map(partial(map, len))
    assert lengths.reduce(operator.add) == total


def test_values_are_regrouped_and_kept_until_dropped(engine, tmp_path):
    def deal(values):
        for value in values:
            Path(tmp_path, uuid.uuid4().hex).touch()
            yield value % 3, np.full(3000, value)

    kept = engine.spread(range(7)).map(deal).regroup(4, np.add).keep()
    kept = kept.joined(engine.spread([(9, np.zeros(1, int))]).keep())
    for _ in range(2):
        sums = {key: set(values.tolist()) for key, values in kept.values().collect()}
        assert sums == {0: {9}, 1: {5}, 2: {7}, 9: {0}}
    assert len(os.listdir(tmp_path)) == 7
    kept.drop()


def test_every_engine_scans_a_local_table_with_shared_values(engine):
    weight = engine.share(np.full(3 << 20, 3))

    def work(batches):
        yield sum(batch.num_rows for batch in batches) * weight.value[-1]

    assert sum(engine.read(numbers(None, 100, 4), [NUMBER]).map(work).collect()) == 300


@pytest.mark.parametrize("count", [0, 1, 11])
def test_each_task_runs_once(engine, count):
    squares = engine.share({"of": np.arange(count) ** 2})
    answers = engine.run(lambda number: (number, squares.value["of"][number], None), count)
    assert sorted(answers) == [(number, number**2, None) for number in range(count)]


def test_shared_arrays_stay_writable_so_that_kernels_compile_once(engine):
    small, large = engine.share(np.zeros(5)), engine.share(np.zeros(3 << 20))
    assert all(engine.run(lambda _: small.value.flags.writeable & large.value.flags.writeable, 2))


def test_a_refusal_arrives_as_it_was_raised(place, engine):
    def refuse(_):
        raise InputError(REFUSAL)

    with pytest.raises(InputError) as from_task:
        list(engine.run(refuse, 2))
    with pytest.raises(InputError) as from_scan:
        source = numbers(place, 10, 2)
        list(engine.read(source, [NUMBER]).map(partial(map, refuse)).regroup(2, max).collect())
    assert str(from_task.value) == str(from_scan.value) == REFUSAL


def test_a_bug_is_not_taken_for_bad_input(engine):
    with pytest.raises(Exception, match="division") as caught:
        list(engine.run(lambda number: 1 // number, 2))
    assert not isinstance(caught.value, InputError)


def test_ctrl_c_ends_the_running_tasks_and_the_engine_goes_on(engine, tmp_path):
    def endless(number):
        Path(tmp_path, f"{os.getpid()}.{number}").touch()
        while True:
            checkpoint()
            time.sleep(0.01)

    def press_ctrl_c():
        wait_for(lambda: len(os.listdir(tmp_path)) == 2)
        os.kill(os.getpid(), signal.SIGINT)

    # pyspark's own handler would cancel the jobs in the engine's place.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=press_ctrl_c).start()
        with pytest.raises(KeyboardInterrupt):
            list(engine.run(endless, 40))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not [thread for thread in threading.enumerate() if thread.name == "carspark"]
    # Both slots were taken for ever, so these can run only if the tasks before them have gone.
    assert sorted(engine.run(lambda number: number, 2)) == [0, 1]
    workers = {int(path.stem) for path in tmp_path.iterdir()} - {os.getpid()}
    wait_for(lambda: not any(map(psutil.pid_exists, workers)))
