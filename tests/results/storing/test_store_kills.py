"""A save is stopped at each of its steps, on a disk and on an S3 server."""

import itertools
import os
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from stored_results import same, stored_result

from carspark.basics.errors import InputError
from carspark.results.result import load
from carspark.results.storing.folder import Folder
from carspark.results.storing.store import check_output, save

FILES = ["report.html", "rules.parquet", "run.json"]
EARLIER, STOPPED, LATER = (stored_result(name) for name in ("earlier", "stopped", "later"))


class Stopped(BaseException):
    pass


class Stopper:
    """Stops at a numbered step. After a kill nothing more is written, not even to clean up."""

    def __init__(self, patch, at, killed):
        self.left, self.killed = at, killed
        write, copy, move, delete = Folder.write, Folder.copy, Folder.move, Folder.delete

        def halting_write(folder, name, chunks):
            data = b"".join(chunks)
            self.step(lambda: write(folder, name, [data[: len(data) // 2]]))
            self.step(lambda: write(folder, name, [data]))

        def halting_copy(folder, name, to):
            self.step(lambda: write(folder, to, [folder.read(name)[:100]]))
            self.step(lambda: copy(folder, name, to))

        def halting_move(folder, name, to):
            if folder.filesystem.type_name == "s3":  # where a move is a copy, then a delete
                self.step(lambda: copy(folder, name, to))
            self.step(lambda: move(folder, name, to))

        patch.setattr(Folder, "write", halting_write)
        patch.setattr(Folder, "copy", halting_copy)
        patch.setattr(Folder, "move", halting_move)
        patch.setattr(Folder, "delete", lambda *given: self.step(lambda: delete(*given)))

    def step(self, action):
        self.left -= 1
        if self.left == -1 or (self.killed and self.left < 0):
            raise Stopped
        action()


def save_until(step, result, folder, *, killed=True):
    """Whether the save had more steps than this."""
    with pytest.MonkeyPatch.context() as patch:
        Stopper(patch, step, killed)
        try:
            save(result, folder, overwrite=True)
        except Stopped:
            return True
    return False


def contents(folder):
    place = Folder(folder)
    return {name: place.read(name) for name in place.names()}


def is_finished(folder, result):
    return result.run_id.encode() in (Folder(folder).read("run.json") or b"")


@pytest.fixture(autouse=True)
def short_report(monkeypatch):
    monkeypatch.setattr("carspark.report.page.render_report", lambda result: result.run_id * 50)


@pytest.fixture(scope="module")
def bucket():
    moto = pytest.importorskip("moto.server")
    boto3 = pytest.importorskip("boto3")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL_S3", endpoint)
        patch.setenv("AWS_ACCESS_KEY_ID", "test")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="rules")
        yield "s3://rules"
    server.stop()


@pytest.fixture(params=["disk", "s3"])
def fresh(request, tmp_path):
    root = tmp_path if request.param == "disk" else request.getfixturevalue("bucket")
    return lambda: f"{root}/{uuid.uuid4().hex}"


@pytest.mark.long
def test_a_killed_overwrite_leaves_the_earlier_result(fresh):
    seen = []
    for step in itertools.count():
        save(EARLIER, folder := fresh())
        before = contents(folder)
        if not save_until(step, STOPPED, folder):
            break
        seen.append(finished := is_finished(folder, STOPPED))
        assert same(load(folder), STOPPED if finished else EARLIER)
        after = contents(folder)
        assert sorted(name for name in after if not name.startswith(".")) == FILES
        assert finished or set(before.values()) <= set(after.values())
        save(LATER, folder, overwrite=True)
        assert sorted(Folder(folder).names()) == FILES
    assert seen == sorted(seen) and seen.count(False) >= 13 and seen[-1]


@pytest.mark.parametrize("fresh", ["disk"], indirect=True)
def test_a_killed_first_save_is_not_finished_and_does_not_block_the_retry(fresh):
    for step in itertools.count():
        if not save_until(step, STOPPED, folder := fresh()):
            break
        if is_finished(folder, STOPPED):
            assert same(load(folder), STOPPED)
            continue
        with pytest.raises(InputError, match="no finished result"):
            load(folder)
        save(LATER, folder)
        assert same(load(folder), LATER)
    assert step >= 9


@pytest.mark.parametrize("over_a_result", [False, True])
def test_a_failed_save_puts_every_file_back(tmp_path, over_a_result):
    for step in itertools.count():
        folder = tmp_path / str(step)
        if over_a_result:
            save(EARLIER, folder)
        before = contents(folder)
        if not save_until(step, STOPPED, folder, killed=False):
            break
        if is_finished(folder, STOPPED):
            assert same(load(folder), STOPPED)
        else:
            assert contents(folder) == before


@pytest.mark.parametrize("killed", [False, True])
def test_a_second_stop_loses_nothing_either(tmp_path, killed):
    for first, second in itertools.product(range(9, 13), range(13)):
        save(EARLIER, folder := tmp_path / f"{first}-{second}")
        save_until(first, STOPPED, folder)
        save_until(second, LATER, folder, killed=killed)
        assert same(load(folder), LATER if is_finished(folder, LATER) else EARLIER)


KILLED_BEFORE_THE_LAST_MOVE = """
import os, signal, sys
from carspark.results.storing.folder import Folder
from stored_results import stored_result

move = Folder.move
Folder.move = lambda folder, name, to: (
    os.kill(os.getpid(), signal.SIGKILL) if to == "run.json" else move(folder, name, to)
)
stored_result("stopped").save(sys.argv[1], overwrite=True)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")
def test_a_process_killed_with_the_lock_held(tmp_path):
    save(EARLIER, tmp_path)
    command = [sys.executable, "-c", KILLED_BEFORE_THE_LAST_MOVE, tmp_path]
    helpers = Path(__file__).parents[2] / "helpers"
    assert subprocess.run(command, cwd=helpers).returncode == -signal.SIGKILL
    assert same(load(tmp_path), EARLIER)
    save(LATER, tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == FILES


def test_s3_refusals_come_before_the_work_and_hide_the_secret(bucket):
    with pytest.raises(InputError, match="Cannot write to s3://absent/out") as refusal:
        check_output("s3://key:hush@absent/out")
    assert "hush" not in str(refusal.value)
    Folder(f"{bucket}/taken").write("rules.parquet", [b"someone else's"])
    with pytest.raises(InputError, match="will not be replaced"):
        check_output(f"{bucket}/taken", overwrite=True)


def test_the_root_of_a_bucket_holds_a_result(bucket):
    save(EARLIER, bucket)
    assert same(load(f"{bucket}/"), EARLIER)
