"""How the command behaves as a process: what it loads, where it writes and how it ends."""

import io
import logging
import os
import signal
import subprocess
import sys

import pytest

import carspark
from carspark.cli import run
from carspark.cli.entry import COMMANDS
from carspark.version import VERSION

HELP_IMPORTS = """
import sys
from carspark.cli import main

for words in [[], *([name] for name in sys.argv[1:])]:
    assert main([*words, "--help"]) == 0
assert not {"numba", "pyspark"} & sys.modules.keys()
"""


def test_help_loads_neither_numba_nor_spark():
    subprocess.run([sys.executable, "-c", HELP_IMPORTS, *COMMANDS], check=True, capture_output=True)


@pytest.mark.parametrize("words", [["--version"], ["--help"], ["mine", "-h"], []])
def test_success_raises_no_system_exit(monkeypatch, words):
    monkeypatch.setattr(sys, "argv", ["carspark", *words])
    assert run() is None


def test_failure_exits_with_its_status(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["carspark", "mine"])
    with pytest.raises(SystemExit, match="2"):
        run()


def test_version(cli):
    assert cli("--version") == (0, f"carspark {VERSION}\n", "")


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (carspark.InputError("No [b]x\x1b[2J."), 2, "Error: No [b]x\\x1b[2J.\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
        (OSError("The disk is full"), 1, "Error: The disk is full\n"),
        (BrokenPipeError("to Spark"), 1, "Error: to Spark\n"),
        (ZeroDivisionError(), 1, "Traceback"),
    ],
)
def test_each_ending_has_its_status_and_leaves_no_output(
    cli, churn, monkeypatch, error, status, said
):
    def fail(*data, **options):
        raise error

    monkeypatch.setattr(carspark, "mine", fail)
    done = cli("mine", churn, "--label", "churn", "--output", "out")
    assert (done.status, done.out) == (status, "")
    assert done.err.startswith(said)
    assert not os.listdir()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_stages_are_logged_only_where_there_is_no_terminal(cli, churn, monkeypatch, is_terminal):
    def log(*data, **options):
        logging.getLogger("carspark").info("Mined")
        logging.getLogger("carspark").warning("100% odd")
        raise KeyboardInterrupt

    monkeypatch.setattr(carspark, "mine", log)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    lines = cli("mine", churn, "--label", "churn").err.splitlines()
    assert lines == ["Mined", "Warning: 100% odd", "Interrupted."][is_terminal:]
    assert not logging.getLogger("carspark").handlers


def test_a_notebooks_output_takes_csv(cli, mined, churn, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", text_only := io.StringIO())
        assert cli("validate", mined, churn, "--print", "csv").status == 0
    assert text_only.getvalue().startswith('"rule_id"')


@pytest.mark.parametrize("name", ["apply", "validate"])
def test_a_closed_pipe_is_quiet(mined, churn, name):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "carspark", name, mined, churn]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0
    assert "pipe" not in done.stderr.lower()


def test_ctrl_c_ends_hours_of_permutations_and_leaves_nothing(churn, tmp_path, request):
    telling_every_stage = (
        "import runpy, carspark.basics.progress; carspark.basics.progress._LONG_SECONDS = 0\n"
        "runpy.run_module('carspark', run_name='__main__')"
    )
    command = [sys.executable, "-c", telling_every_stage]
    command += ["mine", churn, "--label=churn", "--output=out"]
    command += ["--min-support=5", "--permutations=50000000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell's background jobs ignore Ctrl-C, and their children would inherit that.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as job:
        try:
            assert any(line.startswith("Testing rules took") for line in job.stderr)
            job.send_signal(signal.SIGINT)
            assert job.wait(timeout=300) == 130
        finally:
            job.kill()
        assert (job.stdout.read(), job.stderr.read().splitlines()[-1]) == ("", "Interrupted.")
    assert not os.listdir(tmp_path)
