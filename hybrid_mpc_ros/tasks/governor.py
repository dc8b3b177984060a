"""A reference governor: the planner sees no target that is farther than the robot can safely go.

At the time τ ahead, each weighted coordinate's target is kept within

    radius = pace · (NEAR + τ)

of where the coordinate is now. A target within that radius stays as it is.
"""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics import rotations
from hybrid_mpc_ros.mechanics.free_bodies import AXES
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.tasks.caution import Caution
from hybrid_mpc_ros.tasks.pace import Pace
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.task import CAUTION, Task
from hybrid_mpc_ros.utils.arrays import Array

NEAR = 0.17
"""Seconds in which the pace covers an error that counts as near. For a Panda that error is 5 cm,
several times that of good tracking."""
ARRIVED = 0.5
"""The share of their radii within which slowed objects get their own targets back."""
JOINTED = 2.0
"""Nondimensional: the least radius of an object on joints, which cannot be flung. The soft bounds
hold against that pull, and a wheel that is kicked by a quarter turn is caught at once."""
PRIORITY = 10.0
"""A factor on the weights of the robot's links while objects are slowed or explored. Those weights
were chosen against errors of a centimetre, and such a target leads its object by several."""


class Governor:
    """Call `observe` with each state. The planner then calls `govern` for its `stages` times.

    With `explore`, an object's goal is meant to be far, and `Waypoints` bound it instead.
    """

    def __init__(self, task: Task, pace: Pace, stages: int, explore: bool) -> None:
        step = task.cost.step
        mechanism, coordinates = step.mechanism, step.coordinates
        self.pace, self._coordinates = pace, coordinates
        self._layout, self._count = mechanism.layout, len(coordinates.names)
        self._pace = np.where(coordinates.is_angle, pace.angular, pace.linear)
        turns = (
            coordinates.is_angle & task.goal.of_objects
        )  # A small object turns fast at any pace.
        self._pace[turns] = max(pace.angular, pace.linear / mechanism.scales.length)
        self._pushing = pace.pushing
        self._explored = task.goal.of_objects & explore
        loose = {mechanism.trees[body.first] for body in mechanism.free_bodies}
        is_loose = np.array([tree in loose for tree in coordinates.trees])
        self._is_jointed = task.goal.of_objects & ~is_loose
        self._jointed_radius = JOINTED * coordinates.scales[self._is_jointed, None]
        self._pushed = task.goal.of_objects & is_loose & (not explore)
        self._caution, self._column = Caution(pace.joints), task.signals.names.index(CAUTION)
        self._links = ~task.goal.of_objects & ~np.isin(coordinates.names, mechanism.joints)
        links = np.array(coordinates.names)[self._links]
        self._link_weights = [
            task.signals.names.index(residual.weight_signals[0])
            for residual in task.cost.residuals.values()
            if residual.term.follows_reference and residual.term.subject in links
        ]
        self._tape, count = _nearer_targets(step, stages), self._count
        inputs, outputs = self._tape.inputs[:, :stages], self._tape.outputs[:, :stages]
        self._targets, self._inverse_radius, self._q = np.split(inputs, [count, 2 * count])
        self._nearer, self._moved, self._errors = np.split(outputs, 3)
        self._weights: object = None
        self._exempt: Sequence[str] = ()
        self.restart()

    def restart(self) -> None:
        """Begin as at an activation: carefully, unless all is near its target."""
        self._caution.reset()
        self._is_starting, self._is_slowed = True, False
        self._resting: Array | None = None
        self.is_far = np.zeros(self._count, dtype=bool)
        """For each tracked coordinate, whether its present target was last brought nearer."""

    def observe(self, task: Task, x: Array, exempt: Sequence[str] = ()) -> None:
        """Take the task and the planner's state for the next `govern`.

        The targets of the coordinates that are `exempt` stay as they are.
        """
        self._x = x[: self._layout.size]
        if task.weights is not self._weights or exempt != self._exempt:
            self._weights, self._exempt, self._is_laid_out = task.weights, exempt, False
            # No coordinate may pull harder than the heaviest, so a light one's radius is wider.
            # A heavy object is no reason for the robot's own coordinates to go faster.
            cost, is_object = task.position_weights * self._pace**2, task.goal.of_objects
            of_all, of_robot = cost.max(initial=0) or 1.0, cost[~is_object].max(initial=0) or 1.0
            self._narrowness = np.sqrt(cost / np.where(is_object, of_all, of_robot))
            self._narrowness[np.isin(self._coordinates.names, exempt)] = 0.0

    def rest(self, rests: bool) -> None:
        """Replace all targets by where their coordinates are now, or undo that."""
        self._resting = self._coordinates.at(self._x) if rests else None

    def govern(self, times: Array, signals: Array, has_far_terms: bool = False) -> None:
        """Change the planner's `signals`, (times, names), in place.

        `has_far_terms` says that a stated term is on its way, which calls for caution too.
        """
        targets = signals[:, : self._count]
        if self._resting is not None:
            targets[:] = self._resting
        self._targets[:], self._q[:] = targets.T, self._layout.q(self._x)[:, None]
        is_active = self._run(times)
        if self._is_slowed != self._should_slow(is_active):
            self._is_slowed, self._is_laid_out = not self._is_slowed, False
            is_active = self._run(times)
        self.is_far = self._moved[:, 0] > 0
        if is_active:
            targets[:] = self._nearer.T
        if self._caution.has_limits:
            is_off = np.abs(self._errors[:, 0]) * self._inverse_near > 1
            explores = bool(self._explored.any())
            if (self._is_slowed or explores) and not self.is_far[self._links].any():
                signals[:, self._link_weights] *= math.sqrt(PRIORITY)
            is_elsewhere = bool((is_off if self._is_starting else is_off[self._is_jointed]).any())
            is_needed = is_active or has_far_terms or explores or is_elsewhere
            is_needed |= self._resting is not None
            signals[:, self._column] = self._caution.at(times, self._layout.v(self._x), is_needed)
        self._is_starting = False

    def _run(self, times: Array) -> bool:
        """Find the nearer targets, and say whether any differs."""
        if not self._is_laid_out:
            radius = np.outer(self._pace, NEAR + times - times[0])
            self._inverse_near = (self._narrowness > 0) / radius[:, 0]
            radius[self._is_jointed] = np.maximum(radius[self._is_jointed], self._jointed_radius)
            radius[self._explored] = math.inf
            self._inverse_radius[:] = self._narrowness[:, None] / radius
            self._inverse_radius[self._pushed] /= self._pushing if self._is_slowed else 1.0
            self._is_laid_out = True
        self._tape.run()
        return bool(self._moved.any())

    def _should_slow(self, is_active: bool) -> bool:
        """Whether loose objects are far. From their wrong side, a robot would climb on them."""
        if not self._is_slowed:
            return is_active and bool(self._moved[self._pushed].any())
        shares = np.abs(self._errors * self._inverse_radius)[self._pushed] * self._pushing
        return bool(shares.max() > ARRIVED)


def _nearer_targets(step: Step, stages: int) -> Tape:
    """(targets, 1 / radius, q) → (nearer targets, how far each has moved, the errors before).

    A link's x and y share one radius, so it goes straight. Its height does not, or a far goal would
    leave a trunk without support. An orientation turns along its rotation vector.
    """
    mechanism, coordinates = step.mechanism, step.coordinates
    names, errors, targets = coordinates.names, coordinates.errors, coordinates.targets
    inverse, joints = ca.SX.sym("inverse_radius", len(names)), len(mechanism.joints)
    groups = [*names[:joints], *(n[:-1] if n[-2:] in (".x", ".y") else n for n in names[joints:])]
    together = ca.sparsify(ca.DM(np.equal.outer(groups, groups).astype(float)))
    distance = ca.sqrt(together @ (inverse * errors) ** 2)
    excess = (inverse > 0) * errors * (1 - 1 / ca.fmax(distance, 1))
    nearer, moved = targets + excess, ca.fabs(excess)
    for link in {link_of(name) for name in names[joints:] if name.endswith(".yaw")}:
        rows = [names.index(f"{link}.{axis}") for axis in AXES[3:]]
        level = rotations.matrix(rotations.about(ca.SX.eye(3)[:, 2], targets[rows[2]]))
        turn = rotations.exp(level @ excess[rows])
        turned = rotations.to_angles(rotations.product(turn, rotations.from_angles(targets[rows])))
        moved[rows] = size = ca.sum1(moved[rows])
        nearer[rows] = ca.if_else(size > 0, turned, targets[rows])
    symbols = ca.vertcat(targets, inverse, mechanism.layout.q(mechanism.system.x))
    return Tape(symbols, ca.vertcat(nearer, moved, errors), stages)
