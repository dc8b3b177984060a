"""A supervisor in lock-step with a plant, over a controller whose plan a test dictates."""

import numpy as np

from hybrid_mpc_ros.control import ControllerOptions, Feedback
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.safety import SafetySettings, Supervisor

PERIOD = 0.02


def without_poses(scenario, x):
    x = x.copy()
    for part in scenario.mechanism.split(x):
        part[len(scenario.joints) :] = np.nan
    return x


class Loop:
    class Controller:
        """It answers with `effort(t, x)`."""

        sample_time, options, effort = PERIOD, ControllerOptions(), None

        def aim_at(self, x):
            """Plan to be at the state `x` at once, without effort."""
            self.plan = Plan(
                np.array([0.0, 99]), np.array([x, x]), np.zeros((1, 0)), np.zeros((1, 7))
            )
            self.effort = lambda t, x: np.zeros(7)

        def reset(self, x, t):
            pass

        def prepare(self, t, deadline):
            self.t = t

        def feedback(self, x, age, deadline):
            return Feedback(self.effort(self.t, x), True, 1, Status.SOLVED)

    def __init__(self, scenario, plant, x, controller=None, **safety):
        self.plant, self.controller, self.commands = plant, controller or self.Controller(), []
        self.supervisor = Supervisor(self.controller, scenario.robot, SafetySettings(**safety))
        plant.reset(x)
        self.supervisor.reset(plant.state)

    def run(self, duration, seen=lambda x: x):
        """The true state after each sample, in which the supervisor is given `seen(state)`."""
        states = []
        for _ in range(round(duration / PERIOD)):
            self.supervisor.prepare(t := len(self.commands) * PERIOD)
            self.commands.append(self.supervisor.feedback(seen(self.plant.state)))
            self.plant.advance(self.commands[-1].command, t + PERIOD)
            states.append(self.plant.state)
        return np.array(states)
