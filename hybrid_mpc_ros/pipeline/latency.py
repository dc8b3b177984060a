"""Bring a late state up to the time at which the next command will act."""

import math

import numpy as np

from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.utils.arrays import Array

LATE, ON_TIME = 0.009, 0.007
"""Seconds of usual age from which states count as late, and under which they no longer do. On one
computer they are about 4 ms old when their command leaves, and the prediction adds 1 ms."""
LONGEST_STEP = 0.007
"""Seconds. In this time a stance torque takes a leg that has lost its grip to 8 rad/s."""
MOST_STEPS = 8
"""They bound the feedback's time. With more latency than that covers, no robot walks."""
VELOCITY_GAIN = 0.4
"""The share of a light body's error in velocity that the plan is shown. A plan takes out all that
it sees within a sample, which overshoots if its command comes half a sample early or late."""
AGE_ADAPTATION = 0.1
"""The weight of one sample in the usual age."""


class LatencyPredictor:
    """Integrates the rigid model under the commands that were sent through `actuator`.

    The planner advances a state along its plan's first step. If that step ends an impact, a leg is
    given a speed that it does not have, the next plan ends that too, and the error grows. Other
    robots need this only beyond a sample: within one, the plan knows their contacts better.
    """

    def __init__(self, actuator: Actuator) -> None:
        self._model, self._period = Predictor(actuator), actuator.period
        robot = actuator.drive.robot
        self._usual_age, self._is_late, self.is_needed = 0.0, False, False
        mechanism, self._has_legs = robot.mechanism, robot.legs is not None
        assert mechanism is not None
        is_light = ~mechanism.prismatic | np.isin(np.arange(mechanism.layout.nv), mechanism.motors)
        self._light = mechanism.layout.velocity_index(np.flatnonzero(is_light & self._has_legs))

    @property
    def has_late_legs(self) -> bool:
        return self._is_late and self._has_legs

    @property
    def unpredicted_age(self) -> float:
        """The usual age of late states that are left to the planner, in s."""
        return self._usual_age if self._is_late and not self.is_needed else 0.0

    def observe(self, age: float) -> None:
        """Call once for each state, with its `age` in s."""
        self._usual_age += AGE_ADAPTATION * (age - self._usual_age)
        self._is_late = self._usual_age > (ON_TIME if self._is_late else LATE)
        sample = self._period * (ON_TIME / LATE if self.is_needed else 1)
        self.is_needed = self._is_late and (self._has_legs or self._usual_age > sample)

    def advanced(self, x: Array, t: float, age: float, lag: float) -> Array:
        """The state at `t + lag` from `x` at `t − age`, if commands act `lag` s late."""
        count = min(math.ceil((age + lag) / LONGEST_STEP), MOST_STEPS)
        for k in range(count):
            step = (age + lag) / count
            if (after := self._model.advanced(x, t - age - lag + k * step, step)) is not None:
                x = after
        return x

    def blended(self, x: Array, planned: Array) -> Array:
        """`x`, with the velocities of the legs and the base's turning nearer to those `planned`."""
        x, light = x.copy(), self._light
        x[light] = planned[light] + VELOCITY_GAIN * (x[light] - planned[light])
        return x
