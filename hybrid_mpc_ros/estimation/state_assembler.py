"""The robot's state, assembled from joint state messages as drivers send them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.estimation.joint_readings import Instant, TurnCounter, VelocityEstimator
from hybrid_mpc_ros.estimation.settings import JointStateSettings
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

FASTEST = 1e4
"""A higher velocity is a driver's garbage, which a hold would answer with its whole effort."""
NAMES_KEPT = 40


@dataclass
class _Joint:
    turns: TurnCounter | None
    estimator: VelocityEstimator
    position: float = 0.0
    velocity: float = 0.0
    measured: float = -math.inf
    received: float = -math.inf


class StateAssembler:
    """Keeps the latest reading of each joint. All times are seconds on the caller's clock.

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

    def state(self, now: float) -> tuple[Array | None, float]:
        """The state and its age. The state is None while any joint is stale."""
        joints = self._joints.values()
        if self.stale(now):
            return None, max(now - joint.received for joint in joints)
        # Joints that came in earlier messages are brought forward to the latest.
        latest = max(joint.measured for joint in joints)
        q = [joint.position + joint.velocity * (latest - joint.measured) for joint in joints]
        return np.array(q + [joint.velocity for joint in joints]), max(now - latest, 0.0)

    def stale(self, now: float) -> list[str]:
        """The joints of which no valid reading was received in time."""
        return [name for name, j in self._joints.items() if now - j.received > self._timeout]

    def describe_gap(self, now: float) -> str:
        """Which joints are missing, beside the names that do arrive."""
        stale = self.stale(now)
        others = [*(name for name in self._joints if name not in stale), *self._names_seen]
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
