"""How a controller's task stands."""

from typing import NamedTuple

RUNNING, SUCCEEDED, FAILED = "running", "succeeded", "failed"


class TaskStatus(NamedTuple):
    state: str = RUNNING
    """One of "running", "succeeded" and "failed"."""
    stage: str = ""
    """The name of the stage that runs, or in which the task has ended. Empty without stages."""
    reason: str = ""
    """What is awaited, or why the task has ended."""
