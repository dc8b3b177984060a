"""What the supervisor decides, and what it then sends."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


class Mode(enum.Enum):
    """Where a command comes from."""

    TRACKING = "tracking"
    """The solver."""
    FOLLOWING = "following"
    """The last good plan, because the solve failed or was late."""
    HOLDING = "holding"
    """The drive's hold, until the state is whole and the restarted solver succeeds."""
    STOPPED = "stopped"
    """The stop command: until states return, or for good after the watchdog or a fall."""
    TRIPPED = "tripped"
    """The drive's hold, for good, because a limit was passed."""


@dataclass(frozen=True, eq=False)
class Command:
    """A command that is finite and within the limits, and how it came about."""

    u: Array
    """The model's whole effort."""
    mode: Mode
    reason: str = ""
    failed: bool = False
    """Whether a solve was tried and failed."""
    iterations: int = 0
    command: Array = field(default_factory=lambda: np.zeros(0))
    """What to send to the drive. If it is empty, send nothing."""
    unconverged: bool = False
    """Whether it comes from a usable iterate, because the budget or the time ran out."""


class Decision(NamedTuple):
    """A command before the drive's limits."""

    mode: Mode
    command: Array
    reason: str = ""
    u: Array | None = None
    """The plan's effort behind it, if there is one."""
    follows_plan: bool = False
    failed: bool = False
