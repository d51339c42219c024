"""Run Spark queries in threads of their own, so that they can be labelled and cancelled."""

import re
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from pyspark.sql import Row

from carspark.engines.backends import Backend
from carspark.engines.guard import refusal_in
from carspark.engines.messages import assembled
from carspark.engines.scratch import NO_SPACE, full_disk
from carspark.engines.thread_pool import ThreadPool

#: From 4.1 on, Spark gives a job up if a repeated task wrote other bytes than its lost attempt.
_ASKS_FOR_A_RERUN = re.compile(r"indeterminate|checksum mismatch", re.IGNORECASE)
_ATTEMPTS = 3


@dataclass(frozen=True)
class Query:
    """Describes one Spark action, whose rows are the fragments of messages."""

    description: str
    fetch: Callable[[], Iterable[Row]]
    #: Numbers the part of the answer that a row is in. A repeated action gives each part again.
    part_of: Callable[[Row], int] = field(default=lambda _: 0)


class Queries(ThreadPool[Query, Any]):
    """Runs `queries`, `at_once` of them side by side, and gives the values in their answers.

    Spark keeps tags and descriptions by thread, so the caller's stay as they are. And Ctrl-C
    finds the caller waiting in Python, not halfway through a message to the JVM.
    """

    def __init__(self, backend: Backend, queries: Sequence[Query], at_once: int = 1) -> None:
        super().__init__(queries, self._fetch, min(at_once, len(queries)))
        self._backend = backend
        self._tag = f"carspark-{uuid.uuid4().hex}"

    def new_thread(self, target: Callable[[], None]) -> threading.Thread:
        return self._backend.new_thread(target)

    def interrupt(self) -> bool:
        try:
            self._backend.cancel(self._tag)
        except Exception:  # the session has gone, and its jobs with it
            return False
        return True

    def progress(self) -> tuple[int, int]:
        return self._backend.progress(self._tag)

    def _fetch(self, queries: Iterator[Query]) -> Iterator[Any]:
        for query in queries:
            try:
                with self._backend.labelled(self._tag, f"carspark: {query.description}"):
                    yield from assembled(tuple(row)[1:] for row in _rows(query))
            except Exception as error:
                if refusal := refusal_in(error):
                    raise refusal from None
                if NO_SPACE.search(str(error)):
                    raise full_disk("on a disk of Spark's, or in scratch") from error
                raise


def _rows(query: Query) -> Iterator[Row]:
    """Yield an answer's rows in whole parts. If Spark asks for a rerun, yield the other parts."""
    given: set[int] = set()
    for attempt in range(1, _ATTEMPTS + 1):
        earlier = set(given)
        try:
            for part, rows in groupby(query.fetch(), query.part_of):
                if part not in earlier:
                    yield from list(rows)
                    given.add(part)
        except Exception as error:
            if attempt == _ATTEMPTS or not _ASKS_FOR_A_RERUN.search(str(error)):
                raise
        else:
            return
