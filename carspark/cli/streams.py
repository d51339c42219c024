"""Results go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from carspark.report.formats import printable

if TYPE_CHECKING:
    from rich.console import Console


def write_bytes(chunks: Iterable[bytes]) -> None:
    """Write UTF-8 to standard output, and stop quietly if its reader has gone."""
    for chunk in chunks:
        # Only the write is guarded: a broken pipe to Spark is a real failure.
        try:
            if hasattr(sys.stdout, "buffer"):
                sys.stdout.buffer.write(chunk)
            else:  # notebooks and Databricks tasks
                sys.stdout.write(chunk.decode())
            sys.stdout.flush()
        except BrokenPipeError:
            _discard(sys.stdout)
            return


def write_text(text: str) -> None:
    """Write text for people to standard output, in the terminal's own encoding."""
    _write(sys.stdout, text)


def show(draw: Callable[[Console], object]) -> None:
    """Write what `draw` prints. The console takes no text for markup."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False, force_jupyter=False)
    with console.capture() as captured:
        draw(console)
    write_text(captured.get())


def tell(message: str) -> None:
    """Write to standard error. Messages quote users' data, so control characters are escaped."""
    _write(sys.stderr, "".join(f"{printable(line)}\n" for line in message.split("\n")))


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show warnings, and the times of long stages where there is no terminal for a live line."""
    logger, handler = logging.getLogger("carspark"), _Handler()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if sys.stderr.isatty() else logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


class _Handler(logging.Handler):
    """Writes through `tell`, which escapes control characters."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _write(stream: TextIO, text: str) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except BrokenPipeError:
        _discard(stream)


def _discard(stream: TextIO) -> None:
    """Send the rest nowhere, or Python would report the closed pipe when it flushes at exit."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
