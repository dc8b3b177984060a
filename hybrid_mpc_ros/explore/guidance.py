"""Two cost terms that make the robot follow a path. They have no weight while it does its task.

So the same planner, supervisor and drive serve for pushing and for going round.
"""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.posture import Posture
from hybrid_mpc_ros.tasks.terms.term import CostTerm
from hybrid_mpc_ros.utils.arrays import Array

PATH, REST = "explore.path", "explore.rest"
STIFFNESS = 3000.0
"""The nondimensional weight on leaving the path: about a hundred times a whole task's."""
SETTLING_TIME = 0.08
"""The share of the time scale in which the robot closes in on its path: a few samples."""
EMPHASIS = 9.0
"""A factor on a goal's weights, with which an error counts as three times as large."""


class _Velocities(CostTerm):
    def value(self, step: Step) -> ca.SX:
        return step.now.v


def guidance_terms(mechanism: Mechanism) -> list[CostTerm]:
    """The terms that `guided` needs in a task."""
    return [Posture(PATH, mechanism.root, 0.0), _Velocities(REST, mechanism.root, 0.0)]


def guided(task: Task, times: Array, path: Array) -> Task:
    """The task of passing the actuated joints' positions `path`, (times, motors), at `times` in s.

    The terms that protect the robot keep their weights, and so do all constraints.
    """
    mechanism = task.cost.step.mechanism
    scales, terms = mechanism.scales, (residual.term for residual in task.cost.residuals.values())
    weight = STIFFNESS * task.scale / scales.time
    # An object's velocity counts in full, so that the robot leaves it alone.
    damping = np.where(mechanism.moves_with_motors, SETTLING_TIME, 1.0) / scales.velocity
    weights = {term.name: np.zeros(1) for term in terms if not term.is_protective}
    weights |= {PATH: weight / scales.position[mechanism.motors] ** 2, REST: weight * damping**2}
    return task.overridden(weights).with_targets({PATH: list(zip(times, path, strict=True))})


def emphasised(task: Task) -> Task:
    """The task with more weight on its goal, for an error too small to be worth a motion."""
    goal = np.array(task.cost.step.coordinates.names)[task.goal.weights > 0]
    terms = (residual.term for residual in task.cost.residuals.values())
    own = (term.name for term in terms if term.follows_reference and term.subject in goal)
    return task.overridden({name: EMPHASIS * task.weights[name] for name in own})


def states_along(mechanism: Mechanism, knots: Array, path: Array, times: Array, x: Array) -> Array:
    """The planned states `x` at `times`, changed so that the robot is on a path and all else rests.

    Linearised at the old plan, a face of the object would be a wall across the path.
    """
    states, motors = np.tile(x[0], (len(x), 1)), mechanism.motors
    q, v = mechanism.layout.split(states)
    q[:, motors] = np.transpose([np.interp(times, knots, joint) for joint in path.T])
    v[:] = 0.0
    v[1:, motors] = np.diff(q[:, motors], axis=0) / np.diff(times)[:, None]
    return states
