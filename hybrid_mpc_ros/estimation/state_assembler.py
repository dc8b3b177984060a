"""The robot's state, assembled from joint states and poses as drivers send them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.estimation.joint_readings import Instant, TurnCounter, VelocityEstimator
from hybrid_mpc_ros.estimation.pose_filter import PoseFilter
from hybrid_mpc_ros.estimation.settings import JointStateSettings
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, FreeBody
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

FASTEST = 1e4
"""A higher velocity is a driver's garbage, which a hold would answer with its whole effort."""
NAMES_KEPT = 40
"""Of other joints, for a message: as many as a humanoid has."""


@dataclass
class _Joint:
    turns: TurnCounter | None
    estimator: VelocityEstimator
    position: float = 0.0
    velocity: float = 0.0
    measured: float = -math.inf
    received: float = -math.inf


@dataclass
class _Body:
    body: FreeBody
    filter: PoseFilter
    received: float = -math.inf


class StateAssembler:
    """Keeps the latest reading of each joint and free body. Times are on the caller's clock.

    A wrapped angle starts on the turn nearest to its entry in `start`, unless `turns` has its count
    from an earlier assembler; new counts are put there. `warn(kind, text)` hears of every reading
    that is dropped, and once that velocities are estimated.
    """

    def __init__(
        self,
        robot: Robot,
        settings: JointStateSettings,
        start: Array,
        warn: Callable[[str, str], None] = lambda kind, text: None,
        turns: dict[str, TurnCounter] | None = None,
    ) -> None:
        self._timeout = settings.state_timeout
        self._warn = warn
        self._estimating = False
        self._names_seen: dict[str, None] = {}
        self._joints: dict[str, _Joint] = {}
        self._start, self._mechanism = start, robot.mechanism
        self.pose_timeout = settings.pose_timeout
        self._bodies = {
            body.link: _Body(body, PoseFilter(robot.mechanism.scales, settings.pose_timeout))
            for body in (robot.mechanism.free_bodies if robot.mechanism else ())
            if robot.mechanism
        }
        turns = {} if turns is None else turns
        for name, position in zip(robot.joints, start, strict=False):
            counted = settings.unwrap and name in robot.continuous
            self._joints[name] = _Joint(
                turns.setdefault(name, TurnCounter(float(position))) if counted else None,
                VelocityEstimator(settings.velocity_window, settings.state_timeout),
            )

    def add(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        when: Instant,
        delay: float = 0.0,
    ) -> None:
        """Take in one message, which is known to have been `delay` old when it was received."""
        if len(positions) != len(names):
            if not self._joints.keys().isdisjoint(names):
                counts = f"{len(names)} names and {len(positions)} positions"
                self._warn("lengths", f"dropped a joint state with {counts}")
            return
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        for name, position, velocity in zip(names, positions, velocities, strict=True):
            if name in self._joints:
                self._read(name, position, velocity, when, delay)
            elif len(self._names_seen) < NAMES_KEPT:
                self._names_seen[name] = None

    def add_pose(
        self,
        name: str,
        pose: ArrayLike,
        when: Instant,
        delay: float = 0.0,
        twist: ArrayLike | None = None,
    ) -> None:
        """The same for a free body: [x, y, z, qx, qy, qz, qw], and its twist if measured."""
        if name not in self._bodies:
            raise InputError(unknown("free body", name, self._bodies))
        own, values = self._bodies[name], np.array(pose, dtype=float)
        motion = None if twist is None else np.array(twist, dtype=float)
        usable = (np.abs(values) <= LARGEST_READING).all() and 0.5 < np.linalg.norm(values[3:]) < 2
        if not (usable and (motion is None or (np.abs(motion) <= FASTEST).all())):
            self._warn(
                "pose", f"dropped a pose of {name} that is not finite, or has no unit quaternion"
            )
            return
        own.filter.update(values, when.received - delay, motion)
        own.received = when.received

    def state(self, now: float, partial: bool = False) -> tuple[Array | None, float]:
        """The state and its age. The state is None while a joint or a pose is stale.

        With `partial`, a stale pose gives NaN in the entries of its body instead.
        """
        joints, stale = self._joints.values(), self.stale(now)
        if stale and not (partial and self._joints.keys().isdisjoint(stale)):
            return None, max(now - joint.received for joint in joints)
        # Joints that came in earlier messages are brought forward to the latest.
        latest = max(joint.measured for joint in joints)
        q = [joint.position + joint.velocity * (latest - joint.measured) for joint in joints]
        v, age = [joint.velocity for joint in joints], max(now - latest, 0.0)
        if self._mechanism is None or not self._bodies:
            return np.array(q + v), age
        x = np.array(self._start, dtype=float)
        positions, velocities = self._mechanism.layout.split(x)
        positions[: len(q)], velocities[: len(v)] = q, v
        for name, own in self._bodies.items():
            if name in stale:
                positions[own.body.span] = velocities[own.body.span] = math.nan
                if isinstance(own.body, FloatingBody):
                    positions[own.body.w] = math.nan
                continue
            pose, twist = own.filter.at(latest)
            own.body.place(positions, pose)
            own.body.move(positions, velocities, twist)
        return x, age

    def stale(self, now: float) -> list[str]:
        """The joints and free bodies of which no valid reading was received in time."""
        joints = [name for name, j in self._joints.items() if now - j.received > self._timeout]
        return joints + [n for n, b in self._bodies.items() if now - b.received > self.pose_timeout]

    def describe_gap(self, now: float) -> str:
        """Which joints are missing, beside the names that do arrive."""
        stale = self.stale(now)
        others = [*(name for name in self._joints if name not in stale), *self._names_seen]
        stale = [f"{name} (its pose)" if name in self._bodies else name for name in stale]
        return f"no state of {', '.join(stale)}; received {', '.join(others) or 'nothing'}"

    def _read(
        self, name: str, position: float, velocity: float, when: Instant, delay: float
    ) -> None:
        joint = self._joints[name]
        if not abs(position) <= LARGEST_READING:
            self._warn("value", f"dropped the position {position} of {name}")
            return
        if joint.turns is not None:
            position = joint.turns.unwrap(position)
        if not abs(velocity) <= FASTEST:
            if not self._estimating:
                self._estimating = True
                self._warn("estimate", f"{name} has no usable velocity; estimating velocities")
            estimate = joint.estimator.update(position, when)
            if estimate is None:
                return
            velocity = estimate
        joint.position, joint.velocity = position, velocity
        joint.received, joint.measured = when.received, when.received - delay
