"""The live line that a stage shows in a terminal."""

import logging
import sys
import threading
from types import SimpleNamespace

import numba
import pytest
from engine_tools import wait_for
from numba.extending import overload

from carspark.basics.progress import Stages


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_the_line_shows_the_share_done_explains_compiling_and_is_wiped(capsys, monkeypatch):
    def shown(words):
        return wait_for(lambda: words in capsys.readouterr().err)

    def step():
        """Its compilation lasts until the line has told of it."""

    overload(step)(lambda: shown("25% done (compiling, on the first run only)") and (lambda: None))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    stages = Stages()
    with stages("permute") as advance:
        advance(0.25)
        numba.njit(lambda: step())()
        assert shown("25% done  ")
    assert capsys.readouterr().err.endswith("  \r")
    assert list(stages.seconds) == ["permute"]


@pytest.mark.parametrize("shell", [None, SimpleNamespace(kernel=object())])
def test_a_notebook_is_watched_but_a_job_that_loaded_ipython_is_not(capsys, monkeypatch, shell):
    for name in ("IPython", "ipykernel"):
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(get_ipython=lambda: shell))
    before = set(threading.enumerate())
    with Stages()("mine"):
        tickers = set(threading.enumerate()) - before
    assert len(tickers) == (shell is not None)


@pytest.mark.parametrize(("seconds", "told"), [(0.9, []), (5, ["Mining patterns took 5.00 s"])])
def test_only_a_long_stage_tells_its_time(caplog, monkeypatch, seconds, told):
    monkeypatch.setattr("carspark.basics.progress._Meter.elapsed", seconds)
    stages = Stages()
    with caplog.at_level(logging.INFO, "carspark"), stages("mine"):
        pass
    assert caplog.messages == told
    assert stages.seconds == {"mine": seconds}
