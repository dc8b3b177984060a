"""Bring a legged robot's late state up to the time at which the next command will act."""

import math

from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.tasks.detuning import detuned
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array

LATE, ON_TIME = 0.009, 0.007
"""Seconds of usual age from which states count as late, and under which they no longer do. On one
computer they are about 4 ms old when their command leaves, and the prediction adds 1 ms."""
LONGEST_STEP = 0.007
"""Seconds. In this time a stance torque takes a leg that has lost its grip to 8 rad/s."""
MOST_STEPS = 8
"""They bound the feedback's time. With more latency than that covers, no robot walks."""
AGE_ADAPTATION = 0.1
"""The weight of one sample in the usual age."""


class LatencyPredictor:
    """Integrates the rigid model under the commands that were sent through `actuator`.

    The planner advances a state along its plan's first step. If that step ends an impact, a leg is
    given a speed that it does not have, the next plan ends that too, and the error grows.
    """

    def __init__(self, actuator: Actuator) -> None:
        self._actuator, self._model, self._usual_age = actuator, Predictor(actuator), 0.0
        self._detuned: tuple[Task, Task] | None = None
        self.is_late = False

    def observe(self, age: float) -> None:
        """Call once for each state, with its `age` in s."""
        self._usual_age += AGE_ADAPTATION * (age - self._usual_age)
        self.is_late = self._usual_age > (ON_TIME if self.is_late else LATE)

    def suited(self, task: Task) -> Task:
        """`task`, with lower gains while the states are late. No prediction knows the jitter."""
        if not self.is_late:
            return task
        if self._detuned is None or self._detuned[0] is not task:
            self._detuned = task, detuned(task)
        return self._detuned[1]

    def advanced(self, x: Array, t: float, age: float, lag: float) -> Array:
        """The state at `t + lag` from `x` at `t − age`, if commands act `lag` s late."""
        history, drive = self._actuator.history, self._actuator.drive
        mechanism = drive.robot.mechanism
        assert mechanism is not None
        count = min(math.ceil((age + lag) / LONGEST_STEP), MOST_STEPS)
        for k in range(count):
            step = (age + lag) / count
            start = t - age - lag + k * step
            if (command := history.mean(start, start + step)) is not None:
                q, v = mechanism.layout.split(x)
                after = self._model.step(x, drive.effort(command, x), step)[0]
                x = mechanism.layout.join(mechanism.displaced(q, step * (v + after) / 2), after)
        return x
