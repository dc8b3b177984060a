"""The record of one closed-loop run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.control.status import TaskStatus
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.plants import ContactEvent
from hybrid_mpc_ros.safety import Mode
from hybrid_mpc_ros.utils.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class RunLog:
    """Each array has one row for each sample. Times are in seconds, from the scenario's start."""

    times: Array
    x: Array
    """The plant's true state."""
    u: Array
    """The command that was sent."""
    ok: NDArray[np.bool_]
    """Whether the sample's problem was solved."""
    late: NDArray[np.bool_]
    """Whether the command left more than one period after its tick."""
    iterations: NDArray[np.int_]
    feedback_time: Array
    preparation_time: Array
    impulses: Array
    """The normal impulse of each contact until the next sample, in N s."""
    events: Sequence[ContactEvent] = ()
    disturbances: Sequence[float] = ()
    """When the plant was disturbed."""
    dropped: int = 0
    """How many ticks passed without a sample."""
    reference: Reference | None = None
    """What was tracked, if it was not the scenario's own reference."""
    stopped: str = ""
    """When and why the supervisor gave up the task for good, if it did."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """What the controller had learnt about the robot at the end."""
    search_time: Array = field(default_factory=lambda: np.zeros(0))
    """The work on other threads."""
    unconverged: int = 0
    """How many samples acted on a usable iterate, because the budget or the time ran out."""
    stuck: bool = False
    """Whether the controller had found the goal out of reach, at the end. `warnings` says why."""
    warnings: Sequence[str] = ()
    """The controller's own, at the end."""
    modes: Sequence[Mode] = ()
    """The supervisor's mode in each sample."""
    reasons: Sequence[str] = ()
    """Why it was not tracking, in each sample."""
    statuses: Sequence[TaskStatus] = ()
    """How the task stood in each sample, if it has stages or terms to meet."""
    signals: Reference | None = None
    """The weights and targets that were in force, under names of the controller's own."""

    def spans(self, period: float) -> Array:
        """How long each sample lasts, in s: a command stays on over dropped ticks."""
        spans = np.diff(self.times, append=-np.inf)
        return np.where(spans > 0, spans, period)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the `log` of the part that ran."""

    def __init__(self, log: RunLog) -> None:
        super().__init__()
        self.log = log
