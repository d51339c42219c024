"""Time a job's stages, and show progress on standard error: as a live line, or as log lines."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

log = logging.getLogger("carspark")

_LONG_SECONDS = 2  # the time of a shorter stage is logged only for debugging
_DOING = {
    "profile": "Counting values",
    "encode": "Encoding rows",
    "mine": "Mining patterns",
    "test": "Testing rules",
    "permute": "Permuting labels",
    "correct": "Correcting",
    "explain": "Finding key rules",
    "find": "Searching for findings",
    "result": "Describing rules",
}


class Stages:
    """Records the seconds that each stage of a job has taken."""

    def __init__(self, tasks: Callable[[], tuple[int, int]] = lambda: (0, 0)) -> None:
        """Take `tasks`, which tells how many of the current tasks have ended, out of how many."""
        self._tasks = tasks
        self.seconds: dict[str, float] = {}
        self._is_watched = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())

    @contextmanager
    def __call__(self, stage: str) -> Iterator[Callable[[float], None]]:
        """Time a stage. It may call what this yields with each further share that it has done."""
        meter = _Meter(_DOING[stage], self._is_watched, self._tasks)
        ticker = threading.Thread(target=meter.tick, daemon=True)
        is_shown = self._is_watched or log.isEnabledFor(logging.INFO)
        if is_shown:
            ticker.start()
        try:
            with event.install_listener("numba:compile", meter):
                yield meter.advance
        finally:
            meter.finished.set()
            if is_shown:
                ticker.join()
        self.seconds[stage] = self.seconds.get(stage, 0) + meter.elapsed
        level = logging.INFO if meter.elapsed >= _LONG_SECONDS else logging.DEBUG
        log.log(level, "%s took %.2f s", _DOING[stage], meter.elapsed)


def _in_notebook() -> bool:
    # That IPython is loaded proves nothing, since pyspark imports it wherever it is installed.
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Meter(event.Listener):  # type: ignore[misc]
    def __init__(self, doing: str, is_watched: bool, tasks: Callable[[], tuple[int, int]]) -> None:
        self._tasks = tasks
        self.finished = threading.Event()
        self._doing, self._is_watched = doing, is_watched
        self._start, self._done = time.perf_counter(), 0.0
        self._compiling = 0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def advance(self, share: float) -> None:
        self._done += share

    def on_start(self, compilation: event.Event) -> None:
        self._compiling += 1

    def on_end(self, compilation: event.Event) -> None:
        self._compiling -= 1

    def tick(self) -> None:
        line = ""
        while not self.finished.wait(1 if self._is_watched else 30):
            share = f", {self._done:.0%} done" if self._done else ""
            ended, total = self._tasks()
            share += f", {ended:,} of {total:,} tasks" if ended < total else ""
            why = " (compiling, on the first run only)" if self._compiling > 0 else ""
            line = f"{self._doing}: {self.elapsed:.0f} s{share}{why}"
            if self._is_watched:
                # A carriage return is the one control that terminals and notebooks both obey.
                print(f"\r{line:<72}", end="", file=sys.stderr, flush=True)
            else:
                log.info("%s", line)
        if line and self._is_watched:
            print(f"\r{'':<72}\r", end="", file=sys.stderr, flush=True)
