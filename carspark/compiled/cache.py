"""Machine code on disk.

Numba's own cache needs source files, so it fails in a zip; it misses a change in a function that a
kernel calls; and two processes can corrupt its index. This one keeps a file for each key, written
whole and then renamed.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult

log = logging.getLogger("carspark")

_waiting: list[Callable[[], None]] = []  # for the process's first look in the cache
_has_looked = threading.Event()


@contextlib.contextmanager
def when_cold(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` if, within the block, this process's first kernel is not in the cache."""
    _waiting.append(action)
    try:
        yield
    finally:
        _waiting.remove(action)


class KernelCache:
    """A kernel's machine code on disk, in place of Numba's own cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> Path | None:
        return folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if path := self._path(signature, context.codegen()):
            is_first = not _has_looked.is_set()
            _has_looked.set()
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads(path.read_bytes()))
            if is_first and _waiting:
                _waiting[0]()
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if path := self._path(signature, compiled.codegen):
            # A full disk costs the next run some compiling, and nothing else.
            with contextlib.suppress(OSError):
                with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
                    draft.write(serialize.dumps(compiled._reduce()))
                os.replace(draft.name, path)

    def flush(self) -> None:
        """Keep the files: a key names all that its code depends on."""

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        key = (
            [str(getattr(kind, "types", kind)) for kind in signature],
            codegen.magic_tuple(),  # the CPU and its features
            (numba.__version__, numba.config.BOUNDSCHECK, sys.version),
            _sources(self._function.__module__),
        )
        digest = hashlib.sha256(f"{self._function.__module__}{key}".encode()).hexdigest()[:24]
        return (home := folder()) and home / f"{self._function.__name__}-{digest}"


@cache
def _sources(name: str) -> str:
    """Hash a module's source, and that of the modules of this package that it draws on."""
    seen, waiting = {}, [name]
    while waiting:
        module: Any = sys.modules[waiting.pop()]
        seen[module.__name__] = module.__loader__.get_data(module.__file__)
        homes = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
        waiting += [home for home in homes - set(seen) if home.startswith("carspark.")]
    return hashlib.sha256(b"".join(seen[module] for module in sorted(seen))).hexdigest()


@cache
def folder() -> Path | None:
    """Return the first folder that this user, and nobody else, can write code to."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [Path(base, "carspark") for base in (os.environ.get("NUMBA_CACHE_DIR"), home) if base]
    with contextlib.suppress(OSError):
        places.append(Path(tempfile.gettempdir(), f"carspark-{user}"))
    for place in filter(Path.is_absolute, places):
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = place.stat()
            if os.name == "nt" or (status.st_uid == user and not status.st_mode & 0o022):
                tempfile.TemporaryFile(dir=place).close()
                return place
    log.warning("No folder can hold compiled code, so each run compiles. Set NUMBA_CACHE_DIR.")
    return None


@cache
def _announce() -> None:
    log.info("Compiling for this processor. Later runs start faster.")
