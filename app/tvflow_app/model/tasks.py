"""Long work in a thread of its own, so that no click ends it but the one on Stop."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from tvflow_app.model.failures import FAILURES

Progress = Callable[[float], object]

_T = TypeVar("_T")


class _Stopped(Exception):
    """Unwinds the work at its next report of progress."""


class Task(Generic[_T]):
    """`work` must not touch Streamlit."""

    def __init__(self, label: str, work: Callable[[Progress], _T]) -> None:
        self.label = label
        self.fraction = 0.0
        self.is_stopped = False
        self.outcome: _T | None = None
        self.failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name="tvflow-task", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive() and not self.is_stopped

    def stop(self) -> None:
        self.is_stopped = self._thread.is_alive()

    def _run(self, work: Callable[[Progress], _T]) -> None:
        try:
            self.outcome = work(self._report)
            self.is_stopped = False
        except _Stopped:
            pass
        except Exception as failure:
            # Without its traceback, whose frames would keep the pixels alive.
            self.failure = failure.with_traceback(None) if isinstance(failure, FAILURES) else failure

    def _report(self, fraction: float) -> None:
        if self.is_stopped:
            raise _Stopped
        self.fraction = fraction
