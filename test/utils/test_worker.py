"""A worker's jobs, when they raise."""

import threading

import pytest

from hybrid_mpc_ros.utils.worker import Worker


@pytest.mark.parametrize(("forget", "is_ready"), [("drop", False), ("reset", True)])
def test_a_job_from_before_a_reset_cannot_turn_the_feature_off(forget, is_ready):
    worker, released = Worker("the feature"), threading.Event()
    worker.start(lambda: released.wait(60) / 0)
    getattr(worker, forget)()
    released.set()
    assert worker.is_ready(may_wait=True) is is_ready
    assert worker.take(may_wait=True) is None
