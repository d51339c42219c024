"""Run threads that take jobs from one queue and hand their answers to one consumer."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from carspark.engines.cancel import cancel_on, checkpoint

T = TypeVar("T")
J = TypeVar("J")

#: The longest that a waiting thread goes without noticing Ctrl-C or a cancellation.
POLL_SECONDS = 0.05


def with_checkpoints(values: Iterable[T]) -> Iterator[T]:
    """Yield `values`, with a checkpoint before each."""
    for value in values:
        checkpoint()
        yield value


class ThreadPool(Generic[J, T]):
    """Runs `size` threads, each of which calls `produce` once, on the jobs that it takes.

    They pause while as many answers are unread as there are threads. The first error stops them
    all and is raised in the consumer. No thread outlives the reading of `answers`.
    """

    def __init__(
        self, jobs: Sequence[J], produce: Callable[[Iterator[J]], Iterator[T]], size: int
    ) -> None:
        self._jobs: queue.SimpleQueue[J] = queue.SimpleQueue()
        for job in jobs:
            self._jobs.put(job)
        self._produce = produce
        self._size = size
        self._threads: list[threading.Thread] = []
        self._stop = threading.Event()
        self._room = threading.Semaphore(size)
        #: Answers, boxed, and from each thread a last message: its error, or None.
        self._messages: queue.SimpleQueue[tuple[T] | BaseException | None] = queue.SimpleQueue()

    def answers(self) -> Iterator[T]:
        try:
            for _ in range(self._size):
                thread = self.new_thread(self._work)
                thread.start()
                self._threads.append(thread)
            for _ in range(self._size):
                while (message := self._receive()) is not None:
                    if isinstance(message, BaseException):
                        raise message
                    self._room.release()
                    yield message[0]
        except BaseException:
            self.cancel()
            raise
        for thread in self._threads:
            thread.join()

    def cancel(self) -> None:
        """Stop the threads, and wait for them."""
        self._stop.set()
        self._room.release(self._size)
        for thread in self._threads:
            # The garbage collector may close `answers` in one of these very threads.
            while thread.is_alive() and thread is not threading.current_thread():
                if not self.interrupt():
                    return
                thread.join(POLL_SECONDS)

    def new_thread(self, target: Callable[[], None]) -> threading.Thread:
        return threading.Thread(target=target, name="carspark", daemon=True)

    def interrupt(self) -> bool:
        """Wake threads that wait far from a checkpoint. False if waiting for them is of no use."""
        return True

    def _receive(self) -> tuple[T] | BaseException | None:
        while True:
            with suppress(queue.Empty):
                return self._messages.get(timeout=POLL_SECONDS)

    def _take_jobs(self) -> Iterator[J]:
        with suppress(queue.Empty):
            while True:
                yield self._jobs.get_nowait()

    def _work(self) -> None:
        cancel_on(self._stop)
        try:
            for answer in self._produce(with_checkpoints(self._take_jobs())):
                while not self._room.acquire(timeout=POLL_SECONDS):
                    checkpoint()
                checkpoint()
                self._messages.put((answer,))
        except BaseException as error:
            self._messages.put(error)
            self._stop.set()
        else:
            self._messages.put(None)
