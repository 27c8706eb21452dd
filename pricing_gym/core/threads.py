"""Threads that step the shards of a vector environment side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

Item = TypeVar("Item")


class Threads:
    """A pool that starts on first use, and again in a copy or a forked process."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def run(self, job: Callable[[Item], None], items: Sequence[Item]) -> None:
        """Run the job on every item, the first on this thread. The first error is raised."""
        if len(items) == 1:
            job(items[0])
            return
        if self._pool is None or self._process != os.getpid():
            self._pool, self._process = ThreadPoolExecutor(len(items) - 1), os.getpid()
        others = [self._pool.submit(job, item) for item in items[1:]]
        try:
            job(items[0])
        except BaseException:
            wait(others)
            raise
        for error in [other.exception() for other in others]:
            if error is not None:
                raise error

    def close(self) -> None:
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, ()
