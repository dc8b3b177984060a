"""The robot's motion since its last fresh state, by the model and the commands that were sent.

A step is linear and has rigid contacts. It needs no solver, so it holds whatever a plan says.
"""

from collections import deque

import numpy as np

from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.rigid_step import RigidStep
from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry
from hybrid_mpc_ros.mechanics.corrections import CREEP
from hybrid_mpc_ros.utils.arrays import Array

TOUCHING = 0.01
"""In length scales: a gap under this may be closed, given the errors of shapes and poses."""
LONGEST_PREDICTION = 1.0
"""Seconds. The watchdog fires sooner than this on states that repeat."""
FASTEST = 10.0
"""In velocity scales. It bounds the prediction for a joint without a speed limit."""
SHORTEST_STEP = 0.002
"""Seconds. A state that is younger counts as the present one."""
MEMORY = 100
"""States: 0.1 s of them at 1 kHz."""


class Predictor:
    """For a robot with a mechanism, whose commands go through `actuator`."""

    def __init__(self, actuator: Actuator) -> None:
        self._actuator, self._drive, self._robot = actuator, actuator.drive, actuator.drive.robot
        assert self._robot.mechanism is not None
        self._mechanism = mechanism = self._robot.mechanism
        self._contacts = ContactGeometry(mechanism)
        friction = np.array([point.contact.friction for point in mechanism.points], float)
        self._step = RigidStep(mechanism.layout.nv, friction)
        self.states: deque[tuple[float, Array]] = deque(maxlen=MEMORY)
        """The latest fresh ones, each after its time."""
        self._fastest = FASTEST * mechanism.scales.velocity[mechanism.motors]
        self._fastest = np.minimum(self._fastest, 2 * np.asarray(self._robot.speed_limit))
        self._predicted: tuple[float, Array] | None = None

    def reset(self) -> None:
        """Forget all states, because the robot has not been responding to the commands."""
        self.states.clear()

    def add(self, time: float, x: Array) -> bool:
        """Take in the state `x` measured at `time`, and say whether its joints are news.

        Positions that repeat exactly while a joint is said to move are an old reading.
        """
        if self.states:
            joints, old = len(self._robot.joints), self.states[-1][1]
            if x[:joints].tobytes() == old[:joints].tobytes() and x[self._robot.motor_speeds].any():
                return False
        self.states.append((time, x))
        self._predicted = time, x
        return True

    def state_at(self, time: float) -> Array | None:
        """The state at `time`, or None if there has been none."""
        if not self.states or self._predicted is None:
            return None
        start, x = self._predicted
        end = min(time, self.states[-1][0] + LONGEST_PREDICTION)
        while (step := min(end - start, self._actuator.period)) > SHORTEST_STEP:
            if (after := self.advanced(x, start, step)) is None:
                break
            start, x = start + step, after
        # A command that is sent later acts from the present on, so all before it is settled.
        self._predicted = start, x
        return x

    def advanced(self, x: Array, start: float, duration: float) -> Array | None:
        """One step from `x` under the commands from the time `start` on, if they are known."""
        if (command := self._actuator.history.mean(start, start + duration)) is None:
            return None
        mechanism = self._mechanism
        q, v = mechanism.layout.split(x)
        after = self.step(x, self._drive.effort(command, x), duration)[0]
        after[mechanism.motors] = after[mechanism.motors].clip(-self._fastest, self._fastest)
        return mechanism.layout.join(mechanism.displaced(q, duration * (v + after) / 2), after)

    def disturbance(self, duration: float) -> Array:
        """The acceleration that the model missed over the last `duration` s or so, (nv,)."""
        (end, last), mechanism, layout = self.states[-1], self._mechanism, self._robot.layout
        for start, x in reversed(self.states):
            if duration - self._actuator.period / 2 < end - start < 2 * duration:
                if (command := self._actuator.history.mean(start, end)) is None:
                    break
                (q0, v0), (q1, v1) = layout.split(x), layout.split(last)
                q = mechanism.displaced(q0, mechanism.difference(q0, q1) / 2)
                middle, period = layout.join(q, (v0 + v1) / 2), self._actuator.period
                after = self.step(middle, self._drive.effort(command, middle), period)[0]
                return np.asarray((v1 - v0) / (end - start) - (after - (v0 + v1) / 2) / period)
        return np.zeros(layout.nv)

    def step(self, x: Array, u: Array, duration: float) -> tuple[Array, Array]:
        """The velocities after the efforts `u` have acted for `duration` s from the state `x`.

        With them comes the matrix from impulses to velocities, without contacts.
        """
        mechanism = self._mechanism
        q, v = mechanism.layout.split(x)
        # Dry friction counts as the damping that has its force at this speed.
        speed = np.maximum(np.abs(v), CREEP * mechanism.scales.velocity)
        damping = mechanism.damping + mechanism.dry_friction / speed
        inertia, bias = mechanism.dynamics(q, v)
        efforts = -bias - damping * v
        robot, motors = self._robot, mechanism.motors
        # An impedance drive responds within the step, and faster than a light link can be
        # integrated explicitly. So its spring and damper are taken at the step's middle.
        responds = (robot.interface == "impedance") & (np.abs(u) < robot.effort_limit)
        spring = responds * robot.stiffness * duration / 2
        efforts[motors] += robot.limit(u) - spring * v[motors]
        damping[motors] += (responds * robot.damping + spring) / 2
        inertia.flat[:: len(v) + 1] += duration * damping
        count = len(mechanism.points)
        gaps, rows = self._contacts.gaps(q)[:count], self._contacts.directions(q)[:count]
        if mechanism.base in mechanism.floating and (legs := self._robot.legs) is not None:
            # Odometry drifts in height, so the lowest foot is taken to be on the ground.
            gaps = gaps - self._actuator.ground
            gaps -= gaps[legs.feet].min() * rows[:, 0, mechanism.base.first + 2]
        room = np.maximum(gaps - TOUCHING * mechanism.scales.length, 0) / duration
        return self._step(inertia, v, duration * efforts, rows, room)
