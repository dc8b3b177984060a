"""When and why the supervisor held or stopped the robot."""

import itertools
from dataclasses import dataclass

from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.safety import Mode


@dataclass(frozen=True)
class Hold:
    """Samples in a row in one mode, in which no plan acted. Times are in seconds."""

    time: float
    duration: float
    mode: str
    reason: str
    """That of its first sample."""


def holds_in(log: RunLog, sample_time: float) -> list[Hold]:
    holds = []
    for mode, group in itertools.groupby(range(len(log.modes)), lambda k: log.modes[k]):
        if mode not in (Mode.TRACKING, Mode.FOLLOWING):
            rows = list(group)
            began, ended = float(log.times[rows[0]]), float(log.times[rows[-1]]) + sample_time
            holds.append(Hold(began, ended - began, mode.value, log.reasons[rows[0]]))
    return holds
