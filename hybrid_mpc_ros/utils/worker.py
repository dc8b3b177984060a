"""A thread that does one job at a time, and yields the processor to all others."""

import os
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

_Job = Callable[[], Any]
_Outcome = tuple[Any, Exception | None, float]


class Worker:
    """A job should spend its time in kernels that release the GIL."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._outcomes: SimpleQueue[_Outcome] = SimpleQueue()
        self._running, self._result, self._seconds = False, None, 0.0
        weakref.finalize(self, self._jobs.put, None)

    def start(self, job: _Job) -> None:
        self.finish()
        if self._thread is None or not self._thread.is_alive():  # A fork leaves threads behind.
            queues = self._jobs, self._outcomes
            self._thread = threading.Thread(target=_serve, args=queues, name="search", daemon=True)
            self._thread.start()
        self._running = True
        self._jobs.put(job)

    @property
    def is_busy(self) -> bool:
        return self._running and self._outcomes.empty()

    def finish(self) -> Any:
        """Wait for the last job, and give its result."""
        if self._running:
            self._result, error, seconds = self._outcomes.get()
            self._running, self._seconds = False, self._seconds + seconds
            if error is not None:
                raise error
        return self._result

    def take_seconds(self, wait: bool) -> float:
        """The processor time of the jobs that have been finished since the last call."""
        if wait:
            self.finish()
        seconds, self._seconds = self._seconds, 0.0
        return seconds


def _serve(jobs: "SimpleQueue[_Job | None]", outcomes: "SimpleQueue[_Outcome]") -> None:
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
