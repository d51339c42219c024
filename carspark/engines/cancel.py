"""Let a long task in a worker thread find out that nobody waits for it any more."""

import threading


class Cancelled(BaseException):
    """Unwinds a worker thread. Like KeyboardInterrupt, it passes through `except Exception`."""


class _Cancellation(threading.local):
    stop: threading.Event | None = None


_cancellation = _Cancellation()


def cancel_on(stop: threading.Event) -> None:
    """Make `checkpoint` raise in this thread once `stop` is set."""
    _cancellation.stop = stop


def checkpoint() -> None:
    """Raise `Cancelled` in a worker thread whose consumer has gone; do nothing elsewhere."""
    if _cancellation.stop is not None and _cancellation.stop.is_set():
        raise Cancelled
