"""Let a long task in a worker thread find out that nobody waits for it any more."""

import threading


class Cancelled(BaseException):
    """Unwinds a worker thread. Like KeyboardInterrupt, it passes through `except Exception`."""


class _Watch(threading.local):
    stop: threading.Event | None = None


_watch = _Watch()


def watch(stop: threading.Event) -> None:
    """Make `checkpoint` raise in this thread once `stop` is set."""
    _watch.stop = stop


def checkpoint() -> None:
    """Raise `Cancelled` in a worker thread whose consumer has gone; do nothing elsewhere."""
    if _watch.stop is not None and _watch.stop.is_set():
        raise Cancelled
