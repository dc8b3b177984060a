"""A thread that does one job at a time, and yields the processor to all others."""

import logging
import os
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
_Outcome = tuple[Any, Exception | None, float]
_log = logging.getLogger(__name__)


class Worker(Generic[Result]):
    """Runs the jobs of one `feature`, such as "the contact search".

    No call waits for the thread unless its `may_wait` says so. A job that raises costs only its
    feature: the worker logs a warning, and takes no more jobs until `reset`.
    A job should spend its time in kernels that release the GIL.
    """

    def __init__(self, feature: str) -> None:
        self._feature = feature
        self.failure = ""
        """Which feature is off and why, if a job has raised."""
        self._thread: threading.Thread | None = None
        self._jobs: SimpleQueue[Callable[[], Result] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[_Outcome] = SimpleQueue()
        self._result: Result | None = None
        self._is_running, self._is_stale, self._seconds = False, False, 0.0
        self._is_from_before_reset = False
        weakref.finalize(self, self._jobs.put, None)

    def is_ready(self, may_wait: bool) -> bool:
        """Whether a job can start, and so whether the caller may touch the jobs' memory."""
        return self._has_finished(may_wait) and not self.failure

    def start(self, job: Callable[[], Result]) -> None:
        """Begin `job`. The worker must be ready."""
        assert not self._is_running
        if self._thread is None or not self._thread.is_alive():  # A fork leaves threads behind.
            queues = self._jobs, self._outcomes
            self._thread = threading.Thread(target=_serve, args=queues, name="search", daemon=True)
            self._thread.start()
        self._is_running, self._is_stale, self._result = True, False, None
        self._is_from_before_reset = False
        self._jobs.put(job)

    def take(self, may_wait: bool) -> Result | None:
        """The last job's result, once. None while it runs, and if it was dropped or has raised."""
        self._has_finished(may_wait)
        result, self._result = self._result, None
        return result

    def drop(self) -> None:
        """Forget the last job. If it still runs, it ends by itself, and its result is lost."""
        self._is_stale, self._result = True, None

    def reset(self) -> None:
        """Drop the last job, and take jobs again after a failure."""
        self.drop()
        self.failure, self._is_from_before_reset = "", True

    def take_seconds(self, may_wait: bool) -> float:
        """The processor time of the jobs that have finished since the last call."""
        self._has_finished(may_wait)
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _has_finished(self, may_wait: bool) -> bool:
        if self._is_running and (may_wait or not self._outcomes.empty()):
            result, error, seconds = self._outcomes.get()
            self._is_running, self._seconds = False, self._seconds + seconds
            if error is not None and not self._is_from_before_reset:
                self.failure = f"{self._feature} is off until the controller is reset: {error!r}"
                _log.warning("%s", self.failure)
            elif not self._is_stale:
                self._result = result
        return not self._is_running


def _serve(jobs: "SimpleQueue[Any]", outcomes: "SimpleQueue[_Outcome]") -> None:
    with suppress(AttributeError, OSError):
        # On Linux both act on this thread alone, which has inherited any real-time priority.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        os.nice(10)
    while (job := jobs.get()) is not None:
        began = time.thread_time()
        try:
            outcomes.put((job(), None, time.thread_time() - began))
        except Exception as error:
            outcomes.put((None, error, 0.0))
        del job  # It would keep its owner, and so this thread, alive.
