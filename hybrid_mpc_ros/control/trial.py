"""Plans from states in which the robot is not, to compare them."""

from dataclasses import replace

import numpy as np

from hybrid_mpc_ros.control.options import ControllerOptions
from hybrid_mpc_ros.control.search import USUAL_ITERATIONS
from hybrid_mpc_ros.ocp import ControlProblem, Plan, Reference
from hybrid_mpc_ros.ocp.linearisation import Linearisation
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.riccati import RiccatiSolver
from hybrid_mpc_ros.riccati.workload import iteration_seconds
from hybrid_mpc_ros.utils.arrays import Array

TOLERANCE = 1e-4


class TrialPlanner:
    """SQPCC iterations on the controller's own problem, each from a wide barrier."""

    def __init__(self, problem: ControlProblem, options: ControllerOptions) -> None:
        self._problem, self._linearisation = problem, Linearisation(problem)
        self._solver = RiccatiSolver(options.solver.model_copy(update={"tolerance": TOLERANCE}))
        self.stages = self._linearisation.stages
        self.seconds = 0.9 * USUAL_ITERATIONS * iteration_seconds(self._linearisation.pattern)
        """About how long an iteration takes."""

    def look_ahead(self, t: float, reference: Reference, parameters: Array) -> None:
        window = Window.undelayed(self._problem, t)
        by_step = window.parameters + parameters
        self._window = replace(window, references=reference.at(window.times), parameters=by_step)

    def plan(self, x: Array, z: Array | None, iterations: int) -> Array | None:
        """The stages after more iterations from `z`, or from rest. None if there never were any."""
        system, last = self._problem.system, z
        if z is None:
            idle = np.clip(0.0, *self._problem.control_bounds)
            z = self.stages.pack(
                Plan.constant(self._window.times, x, np.zeros(system.y.numel()), idle)
            )
        for _ in range(iterations):
            self._solver.load(
                self._linearisation.at(z, x, self._window, damping=0.0 if last is None else 0.3), z
            )
            if self._solver.search_widely() is not Status.SOLVED:
                break
            z = last = self._solver.z.copy()
        return last
