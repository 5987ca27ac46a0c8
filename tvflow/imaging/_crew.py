"""Threads for the tiles and images of one call, with its progress and its cancellation."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_REPORT_SECONDS = 0.1


class _Cancelled(Exception):
    """Ends a worker's task after another has failed or the user has interrupted."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """`progress` is only ever called on the caller's own thread, where a user interface may be touched."""

    def __init__(self, workers: int | None, progress: Callable[[float], object] | None = None) -> None:
        self.workers = workers or available_cores()
        self._progress = progress
        self._local = threading.local()
        self._lock = threading.Lock()
        self._done = 0.0
        self._cancelled = False

    @property
    def _in_worker(self) -> bool:
        return hasattr(self._local, "worker")

    def map(self, task: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> list[_Outcome]:
        """Run `task` on every item. Within a task, a further `map` runs in turn."""
        if min(self.workers, len(items)) <= 1 or self._in_worker:
            return [task(item) for item in items]
        pool = ThreadPoolExecutor(
            min(self.workers, len(items)), "tvflow", setattr, (self._local, "worker", True)
        )
        try:
            futures = [pool.submit(task, item) for item in items]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, _REPORT_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                self.advance(0.0)
        except BaseException:
            self._cancelled = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            self._cancelled = False
        return [future.result() for future in futures]

    def check(self) -> None:
        if self._cancelled:
            raise _Cancelled

    def advance(self, share: float) -> None:
        with self._lock:
            self._done += share
        if self._progress is not None and not self._in_worker:
            self._progress(min(self._done, 1.0))

    def finish(self) -> None:
        self.advance(1.0)
