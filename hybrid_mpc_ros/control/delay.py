"""Delay compensation: the plan begins at the measurement, with the commands on their way.

The QPCC then predicts over the delay by itself, and finds the impacts that fall into it. A delay
of under half a step is left to the controller, which advances the state by the plan's motion. As a
step of its own, it would turn a slight penetration into a huge impulse. As part of the first step,
it would make a lift-off always look cheaper one step later.
"""

from collections import deque

import numpy as np

from hybrid_mpc_ros.ocp import ControlProblem, Reference
from hybrid_mpc_ros.ocp.plan import step_means
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.utils.arrays import Array

MOST_LEAD_STEPS = 10
AGE_ADAPTATION = 0.05  # the weight of one sample in the usual age


class Delay:
    """Remembers the sent commands and how old states usually are, and lays out the windows."""

    def __init__(self, problem: ControlProblem, actuation: float, planned: bool = True) -> None:
        """Unless `planned`, a window begins when its first control acts."""
        self._grid, self._actuation = problem.grid, actuation
        self.idle = np.clip(0.0, *problem.control_bounds)
        """The control that is taken to act before the first command."""
        whole_steps = round(actuation / problem.grid.steps[0])
        self.lead_steps = min(whole_steps, MOST_LEAD_STEPS) if planned else 0
        """The steps ahead of the grid that sent commands fill."""
        self._undecided = np.repeat([0.0, 1.0], [self.lead_steps, len(self._grid.steps)])
        self._nothing_sent = np.zeros((len(self._undecided), len(self.idle)))
        self._usual_age = 0.0
        self._arrivals: deque[tuple[float, Array]] = deque()

    def forget(self) -> None:
        self._usual_age = 0.0
        self._arrivals.clear()

    def record(self, t: float, u: Array, age: float) -> None:
        """Note the command that is sent at `t`, and the age of the state that it answers."""
        if not self.lead_steps:
            return
        self._usual_age += AGE_ADAPTATION * (age - self._usual_age)
        while self._arrivals and self._arrivals[-1][0] >= t + self._actuation:
            self._arrivals.pop()
        self._arrivals.append((t + self._actuation, u))

    def amend(self, u: Array) -> None:
        """Note that `u` was sent in place of the last command."""
        if self._arrivals:
            self._arrivals[-1] = self._arrivals[-1][0], u

    def window(self, t: float, reference: Reference, parameters: Array) -> Window:
        """The steps for the command that will be sent at `t`."""
        acts, lead = t + self._actuation, self.lead_steps
        times, sent = acts + self._grid.times, self._nothing_sent
        if lead:
            ahead, sent = np.linspace(t - self._usual_age, acts, lead + 1), sent.copy()
            times, sent[:lead] = np.concatenate([ahead, times[1:]]), self._mean_commands(ahead)
        by_step = np.empty((len(sent), parameters.shape[-1]))
        by_step[:] = parameters
        return Window(times, reference.at(times), self._undecided, sent, by_step)

    def _mean_commands(self, times: Array) -> Array:
        arrivals = self._arrivals
        while len(arrivals) > 1 and arrivals[1][0] < times[0] - self._grid.sample_time:
            arrivals.popleft()
        first = arrivals[0][0] if arrivals else times[0]
        starts, commands = zip((first - 1.0, self.idle), *arrivals, strict=True)
        return step_means(np.array([*starts, starts[-1] + 1.0]), np.array(commands), times)
